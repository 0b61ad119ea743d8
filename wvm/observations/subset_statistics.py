"""Subsets of the predictors on which one regression serves every environment.

A subset's misfit is a statistic for equal regressions, less its mean under invariance. Per row,
it is about the share of the residual variance that a fit for each environment would remove.

Least squares from sums of products, for many subsets and many environments at once.

How far each subset's regression is from serving every environment.

For a subset S, fit least squares to the pooled rows, to each environment alone, and with
common slopes but an intercept for each environment. Then

    C = (pooled error - Σ_e error_e) / s²           Chow's statistic for equal coefficients
    V = Σ_e f_e log(s² / s_e²)                      Bartlett's, for equal variances
    O = (pooled error - common-slope error) / s_c²  analysis of covariance, for equal offsets

An error is a residual sum of squares, and a freedom is a number of degrees of freedom. s_e² is
environment e's residual variance on f_e of them, s² their weighted mean, and s_c² that of the
common slopes. Degrees of freedom follow each environment's own rank, so a category that one
lacks is no fault. Only second moments are needed: a scatter is a matrix of sums of products.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from statistics import median
from typing import Any, NamedTuple, Self

import numpy as np

from wvm.arrays import (
    CHUNK_CELLS,
    ROUNDING_SHARE,
    ROUNDING_VARIANCE,
    Floats,
    Integers,
    nonzero_divisor,
)
from wvm.regression.likelihood import Likelihood

# Above this misfit per row, an environment may be acting on the target.
GROSS_MISFIT = 0.05

# If even the best subset's misfit per row is above this, nothing counts as nearly invariant.
MOST_MISFIT = 0.1


# A column that earlier ones leave no more than this share of its variance within an environment
# depends on them, and adds nothing to the rank.
_LEAST_PIVOT_SHARE = 1e-7


Subset = frozenset[int]


class Scatters:
    """A Scatters object regresses the target on subsets of columns, in many scatters at once.

    `scatters` is (matrices, width, width), with the target last, and `sizes` counts the rows
    behind each matrix. They are kept as correlations, in which a constant column is all zeros.
    """

    def __init__(self, scatters: Floats, sizes: Integers) -> None:
        squares = np.einsum("eii->ei", scatters)
        varies = squares > ROUNDING_VARIANCE * sizes[:, None]
        scales = np.divide(1.0, np.sqrt(squares), out=np.zeros(squares.shape), where=varies)
        self._correlations = scatters * scales[:, :, None] * scales[:, None, :]
        # With this, dependent columns still have a Cholesky factor.
        self._correlations += ROUNDING_SHARE * np.eye(scatters.shape[-1])
        self._totals = np.maximum(squares[:, -1], ROUNDING_VARIANCE * sizes)

    def regress(self, columns: Integers) -> tuple[Floats, Integers]:
        """Return the residual sums of squares and the ranks, each as (matrices, subsets).

        Each row of `columns`, (subsets, features + 1), lists one subset's features and then the
        target. The rank counts only the features.
        """
        pivots = self._pivots(columns)
        errors = pivots[..., -1] * self._totals[:, None]
        ranks = (pivots[..., :-1] > _LEAST_PIVOT_SHARE).sum(axis=-1)
        return errors, ranks

    def _pivots(self, columns: Integers) -> Floats:
        """Return the share of each column that the earlier ones leave: (matrices, subsets, width).

        That is its squared Cholesky pivot.
        """
        size = self._correlations.shape[-1]
        cells = columns[:, :, None] * size + columns[:, None, :]
        blocks = self._correlations.reshape(-1, size**2).take(cells, axis=1)
        return np.einsum("esii->esi", np.linalg.cholesky(blocks)) ** 2


@dataclass(frozen=True)
class Moments:
    """Moments are each environment's size, means and scatter, with the target as last column."""

    sample_sizes: Integers  # (environments,)
    means: Floats  # (environments, width)
    scatters: Floats  # (environments, width, width): sums of products about those means

    @classmethod
    def of(cls, parts: Sequence[Floats]) -> "Moments":
        """Return the moments of `parts`, each of which is one environment as (width, rows)."""
        means = np.array([part.mean(axis=1) for part in parts])
        centred = (part - mean[:, None] for part, mean in zip(parts, means, strict=True))
        sizes = np.array([part.shape[1] for part in parts])
        return cls(sizes, means, np.array([part @ part.T for part in centred]))

    def among(self, environments: Sequence[int]) -> "Moments":
        """Return the moments of only the environments at these positions."""
        kept = list(environments)
        return Moments(self.sample_sizes[kept], self.means[kept], self.scatters[kept])

    @cached_property
    def within(self) -> Floats:
        """The scatter of all rows about their own environments' means, as (width, width)."""
        return self.scatters.sum(axis=0)

    def pooled_scatter(self) -> Floats:
        """Return the scatter of all rows about their grand mean m, as (width, width).

        It is Σ_e scatter_e + Σ_e n_e (m_e - m) (m_e - m)', for environments of n_e rows and
        mean m_e.
        """
        gaps = self.means - self.sample_sizes @ self.means / self.sample_sizes.sum()
        return self.within + (gaps.T * self.sample_sizes) @ gaps


@dataclass(frozen=True)
class RegressionData:
    """RegressionData holds the features and the target that subsets are fitted to."""

    parts: Sequence[Floats]  # each environment, as (width, rows) with the target last
    clusters: Sequence[Integers] | None = None  # each environment's rows' subjects
    likelihood: Likelihood | None = None  # of a target that least squares does not suit
    # Adjusting for nuisance terms has spent these degrees of freedom: first those within
    # environments, per row, and then those between them, per environment but one.
    spent: tuple[float, float] = (0.0, 0.0)

    def among(self, environments: Sequence[int]) -> "RegressionData":
        """Return the data of only the environments at these positions."""
        clusters = [self.clusters[e] for e in environments] if self.clusters else None
        return replace(self, parts=[self.parts[e] for e in environments], clusters=clusters)


class Regression(NamedTuple):
    """A Regression holds one subset's statistics, with their degrees of freedom.

    Each field is a float, or a (subsets,) array for a batch.
    """

    coefficients: Any  # C
    coefficients_df: Any
    variances: Any  # V, with Bartlett's correction for small samples
    variances_df: Any
    offsets: Any  # O
    offsets_df: Any
    offsets_noise_df: Any  # the freedom of s_c²
    noise: Any  # s²
    noise_df: Any
    pooled_rss: Any  # the residual sum of squares of one fit to all rows
    pooled_df: Any


class Departures(NamedTuple):
    """Departures say how each environment's residuals differ from the median environment's."""

    shifts: Floats  # (environments,): mean less the median mean, over the median deviation
    spreads: Floats  # (environments,): standard deviation over the median one


class Regressions:
    """A Regressions object fits subsets on demand, and keeps their statistics in `known`.

    `needs[j]` holds the predictors that a subset must have to use feature j: one for a
    column or its spline, two for a product, and none for a term that is in every model.
    """

    # This is true if the target is modelled as a function of the features plus noise.
    ADDITIVE_NOISE = True

    def __init__(
        self, rows: RegressionData, needs: Sequence[Subset], moments: Moments | None = None
    ) -> None:
        self.data = rows
        self.needs = needs
        self.moments = Moments.of(rows.parts) if moments is None else moments
        self.rows = int(self.moments.sample_sizes.sum())
        self._features: dict[Subset, list[int]] = {}
        for feature, needed in enumerate(needs):
            self._features.setdefault(needed, []).append(feature)
        self._one_each = all(needed == {feature} for feature, needed in enumerate(needs))

        # A subset is fitted to each environment, then with common slopes, then to the pooled
        # rows. A fit's room is the freedom that it has before any slope is estimated.
        environments = len(rows.parts)
        spent_within, spent_between = rows.spent
        self._sizes = np.append(self.moments.sample_sizes, [self.rows, self.rows])
        pooled_intercept = 1 + spent_between * (environments - 1)
        intercepts = np.append(np.ones(environments), [environments, pooled_intercept])
        self._room = self._sizes * (1 - spent_within) - intercepts
        self.pooled_room = float(self._room[-1])
        self._target = len(needs)
        self.known: dict[Subset, Regression] = {}

    @cached_property
    def _scatters(self) -> Scatters:
        joint = [self.moments.within, self.moments.pooled_scatter()]
        return Scatters(np.concatenate([self.moments.scatters, joint]), self._sizes)

    def among(self, environments: Sequence[int]) -> Self:
        """Return new regressions of the same kind, on only the environments at these positions."""
        rows = self.data.among(environments)
        moments = self.moments.among(environments)
        return type(self)(rows, self.needs, moments)

    def near(self, subset: Subset) -> "Regressions":
        """Return regressions that are cheap, and at least about right for subsets near this one."""
        return self

    def features(self, subset: Subset) -> list[int]:
        """Return the positions of the features that a subset of the predictors may use."""
        if self._one_each and max(subset, default=0) < len(self.needs):
            return sorted(subset)
        return [j for needed, own in self._features.items() if needed <= subset for j in own]

    def __getitem__(self, subset: Subset) -> Regression:
        """Return a subset's statistics, fitting it first if need be."""
        try:
            return self.known[subset]
        except KeyError:
            self.fit([subset])
            return self.known[subset]

    def fit(self, subsets: Iterable[Subset]) -> None:
        """Add to `known` the subsets that it lacks, fitting those of one width in batches."""
        waiting = {s: [*self.features(s), self._target] for s in subsets if s not in self.known}
        by_width = sorted(waiting, key=lambda subset: len(waiting[subset]))
        for width, group in groupby(by_width, lambda subset: len(waiting[subset])):
            alike = list(group)
            step = max(1, CHUNK_CELLS // self._cells_of(width))
            for start in range(0, len(alike), step):
                batch = alike[start : start + step]
                fitted = np.transpose(self._fit(np.array([waiting[subset] for subset in batch])))
                self.known.update(zip(batch, map(Regression._make, fitted.tolist()), strict=True))

    def _cells_of(self, width: int) -> int:
        """Return how many numbers one subset with `width` columns adds to a batch's arrays."""
        return width**2 * len(self._room)

    def _fit(self, columns: Integers) -> Regression:
        """Return C, V and O for a batch of subsets, with each field as (subsets,).

        Each row of `columns` lists one subset's features and then the target. V is divided by
        Bartlett's correction, 1 + (Σ_e 1 / f_e - 1 / Σ_e f_e) / (3 (E - 1)), over the E
        environments that have any freedom. If the separate fits have none between them,
        the fit with common slopes takes their place: C then equals O, and V is 0.
        """
        errors, ranks = self._scatters.regress(columns)
        left = np.maximum(self._room[:, None] - ranks, 0)
        own = errors[:-2]
        common = errors[-2]
        pooled = errors[-1]
        own_freedom = left[:-2]
        common_freedom = np.maximum(left[-2], 1)
        pooled_df = np.maximum(left[-1], 1)

        separate = own_freedom.sum(axis=0) >= 1
        freedom = np.where(separate, own_freedom.sum(axis=0), common_freedom)
        noise = np.where(separate, own.sum(axis=0), common) / freedom
        divisors = np.maximum(own_freedom, 1)
        between = np.maximum((own_freedom > 0).sum(axis=0) - 1, 1)
        bartlett = (own_freedom * np.log(noise * divisors / own)).sum(axis=0)
        reciprocals = np.where(own_freedom > 0, 1 / divisors, 0.0).sum(axis=0)
        correction = 1 + np.maximum(reciprocals - 1 / freedom, 0.0) / (3 * between)
        return Regression(
            coefficients=np.maximum(pooled / noise - freedom, 0.0),
            coefficients_df=np.maximum(pooled_df - freedom, 1),
            variances=np.where(separate, np.maximum(bartlett, 0.0) / correction, 0.0),
            variances_df=between,
            offsets=np.maximum(pooled / common - 1, 0.0) * common_freedom,
            offsets_df=np.maximum(pooled_df - common_freedom, 1),
            offsets_noise_df=common_freedom,
            noise=noise,
            noise_df=freedom,
            pooled_rss=pooled,
            pooled_df=pooled_df,
        )

    def gain(self, fewer: Subset, more: Subset) -> float:
        """Return how much better `more` predicts the pooled rows than `fewer` does.

            gain = (pooled error of fewer / pooled error of more - 1) · pooled freedom of more

        If `more` has one more column, that is the column's t². The subsets need not be nested,
        so the gain can be negative.
        """
        larger = self[more]
        return (self[fewer].pooled_rss / larger.pooled_rss - 1) * larger.pooled_df

    def weights(self, subset: Subset, scatter: Floats) -> Floats:
        """Return the weights, (width,), that combine a row into its least-squares residual.

        They are minus the slope for each of the subset's features, 0 for the others, and 1 for
        the target. The slopes are fitted to `scatter`, which is (width, width).
        """
        own = self.features(subset)
        weights = np.zeros(len(scatter))
        weights[own] = -np.linalg.lstsq(scatter[np.ix_(own, own)], scatter[own, -1], 1e-10)[0]
        weights[-1] = 1.0
        return weights

    def departures(self, subset: Subset) -> Departures:
        """Return how the mean and spread of a subset's residuals differ between environments.

        The common slopes are fitted within environments, so that no shift of one can bend them.
        """
        moments = self.moments
        weights = self.weights(subset, moments.within)
        means = moments.means @ weights
        squares = moments.scatters @ weights @ weights
        deviations = np.sqrt(np.maximum(squares / moments.sample_sizes, 1e-20))
        usual = median(deviations.tolist())
        return Departures((means - median(means.tolist())) / usual, deviations / usual)

    def kurtosis(self, subset: Subset) -> float:
        """Return the kurtosis of the residuals from each environment's own regression, pooled.

        It is mean(r⁴) / mean(r²)², or the normal's 3 if that is more. An environment with too
        few rows to leave a residual is passed over.
        """
        moments, own = self.moments, self.features(subset)
        inverses = np.linalg.pinv(moments.scatters[:, own][:, :, own], 1e-10, hermitian=True)
        weights = np.zeros(moments.means.shape)
        weights[:, own], weights[:, -1] = -(inverses @ moments.scatters[:, own, -1:])[..., 0], 1.0
        squares = [
            (combination @ part - combination @ mean) ** 2
            for part, mean, combination in zip(self.data.parts, moments.means, weights, strict=True)
            if part.shape[1] > np.count_nonzero(combination)
        ]
        if not squares:
            return 3.0
        joined = np.concatenate(squares)
        return max(3.0, float(np.mean((joined / nonzero_divisor(joined.mean())) ** 2)))
