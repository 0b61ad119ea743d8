"""The third grade: do the environments that shift a column shift the target to match?

A column's *contribution* is its fitted part of the target. If the column is a cause, environments
that raise its contribution raise the target as much. If it only measures a hidden confounder, they
do not. So the environments' means of the target are regressed on their means of the contributions:
the slope is 1 for a cause, and 0 for a proxy. Its errors are the environments' other shifts.

Spreads are compared in the same way. For a cause, the target's covariance with the contribution
follows the contribution's variance from one environment to the next, and for a proxy it does not.

Sampling alone moves an environment's moments along the link, whatever causes what. That biases the
slope toward 1 by sampling's share of the variation, as a weak instrument does. So the slope is
tested against an upper bound on that share, and not against 0.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtr

from wvm.arrays import LEAST_POSITIVE, Floats, Integers
from wvm.significance import LEVEL
from wvm.study.environments import LEAST_SHARE


class Slope(NamedTuple):
    """A regression over the environments, of a moment as it was seen on that moment as predicted.

    The two moments are (environments,), less their fit on whatever else the regression holds. So a
    plot of them is an added-variable plot, whose least-squares line has this slope.
    """

    value: float
    p_value: float  # that it is no more than sampling would give a proxy
    p_value_of_cause: float  # that it is 1, against the alternative that it is less
    predicted: Floats
    seen: Floats


class Confirmation(NamedTuple):
    """What the environments' shifts say of one link."""

    p_value: float | None  # None if the environments are too few, or do not move the column
    is_moved: bool
    is_refuted: bool  # whether the means' slope is below one half, and clearly below 1
    rival: int | None  # the term beside which it is so, if it is not so without one
    means: Slope | None  # the regression that refuted the link, or else that tested it
    spreads: Slope | None


class Shifts:
    """The environments' moments of the terms' contributions, and of the target.

    Parameters
    ----------
    within : (terms + 1, rows)
        The contributions and then the target, centred within environments and weighted. The target
        is less what the model always holds.
    means : (terms + 1, environments)
        Their means in each environment.
    environments, root_weights : (rows,)
    clusters : (rows,)
        Each row's subject within its environment, if rows are not independent.
    spent
        The degrees of freedom that adjusting the means has used.
    """

    def __init__(
        self,
        within: Floats,
        means: Floats,
        environments: Integers,
        root_weights: Floats,
        clusters: Integers | None,
        spent: int,
    ) -> None:
        self._contributions, self._target, self._means = within[:-1], within[-1], means
        self._environments, self._roots, self._clusters = environments, root_weights, clusters
        information = np.bincount(environments, root_weights**2)
        self._count = int(np.count_nonzero(information))
        self._information = np.where(information > 0, information, np.inf)
        # A large environment has shifts too, so it counts no more than the median environment.
        self.weights = np.minimum(information, np.median(information[information > 0]))
        self._df = self._count - 1 - spent
        self._moved = [
            term
            for term, contribution in enumerate(self._contributions)
            if self._varies(means[term], self._roots * contribution, self._df)
        ]

    def confirmation(
        self, link: int, links: Collection[int], strong: Collection[int], alpha: float
    ) -> Confirmation:
        """Test a link. The other `strong` links get free slopes, and the rest of `links` have 1."""
        others = [term for term in links if term != link]
        free = [term for term in others if term in strong and term in self._moved]
        target = self._means[-1] - self._means[[k for k in others if k not in free]].sum(axis=0)

        def given(terms: list[int]) -> Slope | None:
            def sampled(slopes: Floats) -> Floats:
                contribution = self._contributions[link] - slopes @ self._contributions[terms]
                return self._roots * contribution

            return self._slope(self._means[link], self._means[terms], target, sampled, self._df)

        means = given(free) if link in self._moved else None
        slopes: dict[int | None, Slope | None] = {None: means}
        if means:
            slopes |= {rival: given([*free, rival]) for rival in self._rivals(links)}
        refuting = [
            rival
            for rival, slope in slopes.items()
            if slope and slope.value < 1 / 2 and slope.p_value_of_cause < alpha / 2 / len(slopes)
        ]
        spreads = self._spreads(link, others)
        p_values = [slope.p_value for slope in (means, spreads) if slope]
        return Confirmation(
            p_value=min(min(p_values) * len(p_values), 1.0) if p_values else None,
            is_moved=link in self._moved or bool(p_values),
            is_refuted=bool(refuting),
            rival=refuting[0] if refuting else None,
            means=slopes[refuting[0]] if refuting else means,
            spreads=spreads,
        )

    def _rivals(self, links: Collection[int]) -> list[int]:
        """Return the terms that are no links, but could be the cause in a link's place.

        The environments move them, and alone they go with the target within environments.
        """
        others = [term for term in self._moved if term not in links]
        contributions, target = self._contributions[others], self._target
        squares = np.vecdot(contributions, contributions) * (target @ target)
        strong = (contributions @ target) ** 2 > LEAST_SHARE * squares
        return [term for term, is_strong in zip(others, strong, strict=True) if is_strong]

    def _spreads(self, link: int, others: Sequence[int]) -> Slope | None:
        contribution = self._contributions[link]
        rest = self._target - self._contributions[list(others)].sum(axis=0)
        variances, covariances = (
            np.bincount(self._environments, contribution * factor) / self._information
            for factor in (contribution, rest)
        )
        deviations = contribution**2 - variances[self._environments] * self._roots**2
        if not self._varies(variances, deviations, self._count - 1):
            return None
        nothing = np.empty((0, len(variances)))
        return self._slope(variances, nothing, covariances, lambda _: deviations, self._count - 1)

    def _sampling(self, deviations: Floats) -> float:
        """Return the variance that sampling gives a moment, times its weight, on average.

        `deviations` is (rows,), and holds each row's part of its environment's weighted sum.
        """
        environments = self._environments
        if self._clusters is not None:
            environments = np.zeros(self._clusters.max() + 1, int)
            environments[self._clusters] = self._environments
            deviations = np.bincount(self._clusters, deviations).astype(float)
        counts = np.bincount(environments)
        variances = np.bincount(environments, deviations**2) * counts / np.maximum(counts - 1, 1)
        return float(self.weights @ (variances / self._information**2)) / self._count

    def _varies(self, moments: Floats, deviations: Floats, df: int) -> bool:
        """Return whether the environments differ in a moment by more than sampling explains."""
        squares = self.weights @ (moments - np.average(moments, weights=self.weights)) ** 2
        return bool(df > 0 and squares > chdtri(df, LEVEL) * self._sampling(deviations))

    def _slope(
        self,
        predicted: Floats,
        given: Floats,
        seen: Floats,
        sampled: Callable[[Floats], Floats],
        df: int,
    ) -> Slope | None:
        """Return the weighted regression of `seen` on `predicted`, or None if it has no error.

        `given` is (others, environments). `sampled` takes the slopes of `predicted` on `given`, and
        returns the rows' deviations behind what those slopes leave of `predicted`.
        """
        df -= len(given) + 1
        if df < 1:
            return None
        roots, both = np.sqrt(self.weights), np.array([predicted, seen])
        design = np.vstack([np.ones(len(seen)), given])
        fitted = np.linalg.lstsq((design * roots).T, (both * roots).T)[0]
        predicted, seen = both - fitted.T @ design
        squares = max(float(self.weights @ predicted**2), LEAST_POSITIVE)
        value = float(self.weights @ (predicted * seen)) / squares
        variance = self.weights @ (seen - value * predicted) ** 2 / df / squares
        error = np.sqrt(max(variance, LEAST_POSITIVE))
        bias = chdtri(df + 1, LEVEL) * self._sampling(sampled(fitted[1:, 0])) / squares
        p_value = float(stdtr(df, (bias - value) / error)) if bias < 1 else 1.0
        return Slope(value, p_value, float(stdtr(df, (value - 1) / error)), predicted, seen)
