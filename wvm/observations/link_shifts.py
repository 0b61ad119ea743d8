"""Whether the environments' shifts confirm a link.

A column's *part* is its fitted contribution to the target. If the column is a cause, environments
that raise its part raise the target as much. If it only measures a hidden confounder, they do not.
So the environments' means of the target are regressed on those of the links' parts: the slope is 1
for a cause, and 0 for a proxy. The errors are the environments' own shifts of the target.

Spreads are compared in the same way. For a cause, the target's covariance with the part follows
the part's variance from one environment to the next, and for a proxy it does not.

Sampling alone moves an environment's moments along the link, whatever causes what. That biases the
slope toward 1 by sampling's share of the variation, as a weak instrument does. So the slope is
tested against an upper bound on that share, and not against 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtr

from wvm.arrays import Floats, Integers
from wvm.significance import CLEAR
from wvm.study.environments import LEAST_SHARE


class Moments(NamedTuple):
    """One moment of each environment, as the link predicts it and as it was seen."""

    predicted: Floats
    seen: Floats


class Confirmation(NamedTuple):
    p_value: float | None  # None if the environments are too few, or do not move the column
    is_moved: bool
    is_refuted: bool  # whether the means' slope is nearer to 0 than to 1
    rival: int | None  # the column beside which it is so, if not without one
    means: Moments
    spreads: Moments | None  # if they were tested


class _Slope(NamedTuple):
    value: float
    p_value: float


class Shifts:
    """The environments' moments of some parts, and of the target.

    Args:
        within: (parts + 1, rows), centred within environments, with the target last.
        means: (parts + 1, environments), which that centring took away.
        sizes: each environment's number of rows. The rows are grouped by environment.
        clusters: each row's replicate within its environment, if that is not the row.
        freedom: that of the means, which is less than environments - 1 if some are adjusted for.
    """

    def __init__(
        self,
        within: Floats,
        means: Floats,
        sizes: Integers,
        clusters: Integers | None,
        freedom: int,
    ) -> None:
        self._within, self._means, self._freedom = within, means, freedom
        self._sizes, self._clusters = sizes, clusters
        self._environments = np.repeat(np.arange(len(sizes)), sizes)
        # A large environment has shifts of its own too, so it counts no more than the median one.
        self._weights = np.minimum(sizes, np.median(sizes))
        sampling = self._sampling(within[:-1])
        self._of_means = sampling
        self._moved = [
            k for k, own in enumerate(means[:-1]) if self._varies(own, sampling[k, k], freedom)
        ]

    def confirmation(self, link: int, held: Sequence[int]) -> Confirmation:
        """Return the test of one link. The `held` parts, which include it, are in the model."""
        others = [k for k in held if k != link]
        movers, still = (
            [k for k in others if (k in self._moved) == flag] for flag in (True, False)
        )
        target = self._means[-1] - self._means[still].sum(axis=0)

        def slope(free: list[int]) -> _Slope | None:
            own = [link, *free]
            return self._slope(
                self._means[own], target, self._of_means[np.ix_(own, own)], self._freedom
            )

        by_means = slope(movers) if link in self._moved else None
        slopes: dict[int | None, _Slope | None] = {None: by_means}
        if by_means:
            slopes |= {rival: slope([*movers, rival]) for rival in self._rivals(held)}
        refuting = [rival for rival, one in slopes.items() if one and one.value < 1 / 2]
        spreads, by_spreads = self._spreads(link, others)
        p_values = [one.p_value for one in (by_means, by_spreads) if one]
        return Confirmation(
            p_value=min(min(p_values) * len(p_values), 1.0) if p_values else None,
            is_moved=link in self._moved or bool(p_values),
            is_refuted=bool(refuting),
            rival=refuting[0] if refuting else None,
            means=Moments(self._means[link], target - self._means[movers].sum(axis=0)),
            spreads=spreads if by_spreads else None,
        )

    def _rivals(self, held: Sequence[int]) -> list[int]:
        """Return the other columns that could be the cause in a link's place.

        The environments move them, and within environments they go with the target.
        """
        others = [k for k in self._moved if k not in held]
        parts, target = self._within[others], self._within[-1]
        strong = (parts @ target) ** 2 > LEAST_SHARE * np.vecdot(parts, parts) * (target @ target)
        return [k for k, is_strong in zip(others, strong, strict=True) if is_strong]

    def _spreads(self, link: int, others: list[int]) -> tuple[Moments, _Slope | None]:
        part, rest = self._within[link], self._within[-1] - self._within[others].sum(axis=0)
        variances, covariances = (
            np.bincount(self._environments, v) / self._sizes for v in (part**2, part * rest)
        )
        sampling = self._sampling((part**2 - variances[self._environments])[None])
        moments, freedom = Moments(variances, covariances), len(self._sizes) - 1
        if not self._varies(variances, sampling[0, 0], freedom):
            return moments, None
        return moments, self._slope(variances[None], covariances, sampling, freedom)

    def _sampling(self, values: Floats) -> Floats:
        """Return the covariance that sampling gives the weighted means of (parts, rows)."""
        environments, counts = self._environments, self._sizes
        if self._clusters is not None:
            environments = np.zeros(self._clusters.max() + 1, int)
            environments[self._clusters] = self._environments
            values = np.array([np.bincount(self._clusters, own) for own in values])
            counts = np.bincount(environments)
        scales = self._weights / self._sizes**2 * counts / np.maximum(counts - 1, 1)
        return (values * scales[environments]) @ values.T / len(self._sizes)

    def _varies(self, moments: Floats, sampling: float, freedom: int) -> bool:
        """Return whether the environments differ in a moment by clearly more than sampling."""
        squares = self._weights @ (moments - np.average(moments, weights=self._weights)) ** 2
        return bool(freedom > 0 and squares > chdtri(freedom, CLEAR) * sampling)

    def _slope(
        self, parts: Floats, target: Floats, sampling: Floats, freedom: int
    ) -> _Slope | None:
        """Return the target's slope on the first of (parts, environments), if it has an error."""
        freedom -= len(parts)
        if freedom < 1:
            return None
        roots = np.sqrt(self._weights)
        given, both = np.vstack([roots, parts[1:] * roots]).T, np.array([parts[0], target]) * roots
        fitted = np.linalg.lstsq(given, both.T)[0]
        own, rest = both - (given @ fitted).T
        squares = max(float(own @ own), 1e-300)
        value = float(own @ rest) / squares
        error = np.sqrt(((rest - value * own) ** 2).sum() / freedom / squares)
        combination = np.append(1.0, -fitted[1:, 0])
        bias = chdtri(freedom + 1, CLEAR) * (combination @ sampling @ combination) / squares
        p_value = stdtr(freedom, (bias - value) / max(error, 1e-150)) if bias < 1 else 1.0
        return _Slope(value, float(p_value))
