"""Statistics for whether one regression on a subset of the predictors serves every environment.

`Regressions` defines the three statistics: C for equal coefficients, V for equal variances, and O
for equal offsets (intercepts). A *misfit* is a statistic less its mean under invariance. Per row,
C's misfit is about the share of the residual variance that separate fits would remove.

Many subsets are fitted at once, from each environment's means and scatter matrix (its sums of
squares and products about those means). RSS is a residual sum of squares.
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


class Regression(NamedTuple):
    """One subset's statistics, as `Regressions` defines them, with their degrees of freedom.

    Each field is a float, or a (subsets,) array for a batch.
    """

    coefficients: Any  # C
    coefficients_df: Any
    variances: Any  # V, with Bartlett's correction for small samples
    variances_df: Any
    offsets: Any  # O
    offsets_df: Any
    offsets_noise_df: Any  # the degrees of freedom of s_c²
    noise: Any  # s²
    noise_df: Any
    pooled_rss: Any  # the residual sum of squares of one fit to all rows
    pooled_df: Any


class Departures(NamedTuple):
    """How each environment's residuals differ from the median environment's."""

    shifts: Floats  # (environments,): mean less the median mean, over the median SD
    spreads: Floats  # (environments,): standard deviation (SD) over the median SD


@dataclass(frozen=True)
class Moments:
    """Each environment's sample size, means and scatter matrix. The target is the last column."""

    sample_sizes: Integers  # (environments,)
    means: Floats  # (environments, width)
    scatters: Floats  # (environments, width, width): sums of products about those means

    @classmethod
    def of(cls, parts: Sequence[Floats]) -> "Moments":
        """Return the moments of `parts`, each of which is one environment as (width, rows)."""
        means = np.array([part.mean(axis=1) for part in parts])
        centred = (part - mean[:, None] for part, mean in zip(parts, means, strict=True))
        sample_sizes = np.array([part.shape[1] for part in parts])
        return cls(sample_sizes, means, np.array([part @ part.T for part in centred]))

    def among(self, environments: Sequence[int]) -> "Moments":
        """Return the moments of only the environments at these positions."""
        kept = list(environments)
        return Moments(self.sample_sizes[kept], self.means[kept], self.scatters[kept])

    @cached_property
    def within(self) -> Floats:
        """The scatter of all rows about their environments' means, as (width, width)."""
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
    """The features and the target that subsets are fitted to."""

    parts: Sequence[Floats]  # each environment, as (width, rows) with the target last
    clusters: Sequence[Integers] | None = None  # for each environment, each row's subject
    likelihood: Likelihood | None = None  # of a target that least squares does not suit
    # The terms of `adjust_for` use up these degrees of freedom: within environments, divided by
    # the number of rows, and between environments, divided by E - 1.
    nuisance_df: tuple[float, float] = (0.0, 0.0)

    def among(self, environments: Sequence[int]) -> "RegressionData":
        """Return the data of only the environments at these positions."""
        clusters = [self.clusters[e] for e in environments] if self.clusters else None
        return replace(self, parts=[self.parts[e] for e in environments], clusters=clusters)


class Scatters:
    """Least squares on many subsets of columns, in many scatter matrices at once.

    `scatters` is (matrices, width, width), with the target last, and `sample_sizes` counts the
    rows behind each. They are kept as correlations, in which a constant column is all zeros.
    """

    def __init__(self, scatters: Floats, sample_sizes: Integers) -> None:
        squares = np.einsum("eii->ei", scatters)
        varies = squares > ROUNDING_VARIANCE * sample_sizes[:, None]
        scales = np.divide(1.0, np.sqrt(squares), out=np.zeros(squares.shape), where=varies)
        self._correlations = scatters * scales[:, :, None] * scales[:, None, :]
        # With this added to the diagonal, dependent columns still have a Cholesky factor.
        self._correlations += ROUNDING_SHARE * np.eye(scatters.shape[-1])
        self._totals = np.maximum(squares[:, -1], ROUNDING_VARIANCE * sample_sizes)

    def regress(self, columns: Integers) -> tuple[Floats, Integers]:
        """Return the residual sums of squares and the ranks, each as (matrices, subsets).

        Each row of `columns`, (subsets, features + 1), lists one subset's features and then the
        target. The rank counts only the features.
        """
        size = self._correlations.shape[-1]
        cells = columns[:, :, None] * size + columns[:, None, :]
        blocks = self._correlations.reshape(-1, size**2).take(cells, axis=1)
        # A squared Cholesky pivot is the share of a column that the earlier columns leave.
        pivots = np.einsum("esii->esi", np.linalg.cholesky(blocks)) ** 2
        rss = pivots[..., -1] * self._totals[:, None]
        ranks = (pivots[..., :-1] > _LEAST_PIVOT_SHARE).sum(axis=-1)
        return rss, ranks


class Regressions:
    """The statistics of subsets, fitted on demand: `regressions[subset]` is a `Regression`.

    Parameters
    ----------
    data : RegressionData
    needs : sequence of Subset
        The predictors that a subset must hold to use each feature: one for a column or its
        spline, two for a product, and none for a term that is in every model.
    moments : Moments, optional
        The moments of `data`, if they are already known.

    Notes
    -----
    Least squares is fitted to each of the E environments, to the pooled rows, and with common
    slopes but an intercept for each environment. Then::

        C = (RSS_pooled - Σ_e RSS_e) / s²      Chow's statistic for equal coefficients
        V = Σ_e f_e log(s² / s_e²) / c         Bartlett's, for equal variances
        O = (RSS_pooled - RSS_common) / s_c²   analysis of covariance, for equal offsets

    s_e² is environment e's residual variance on f_e degrees of freedom, s² is their weighted mean,
    and s_c² is that of the common slopes. c = 1 + (Σ_e 1 / f_e - 1 / Σ_e f_e) / (3 (E - 1)) is
    Bartlett's correction. f_e follows the rank within e, so an environment may lack a category.

    References
    ----------
    Chow (1960), Econometrica 28, 591-605. Bartlett (1937), Proc. R. Soc. A 160, 268-282.
    """

    # This is true if the target is modelled as a function of the features plus noise.
    ADDITIVE_NOISE = True

    def __init__(
        self, data: RegressionData, needs: Sequence[Subset], moments: Moments | None = None
    ) -> None:
        self.data = data
        self.needs = needs
        self.moments = Moments.of(data.parts) if moments is None else moments
        self.rows = int(self.moments.sample_sizes.sum())
        self._features: dict[Subset, list[int]] = {}
        for feature, needed in enumerate(needs):
            self._features.setdefault(needed, []).append(feature)
        self._one_feature_each = all(needed == {feature} for feature, needed in enumerate(needs))

        # A subset is fitted to each environment, then with common slopes, then to the pooled
        # rows. The next arrays have an entry for each of those fits, in that order.
        environments = len(data.parts)
        nuisance_within, nuisance_between = data.nuisance_df
        self._sample_sizes = np.append(self.moments.sample_sizes, [self.rows, self.rows])
        pooled_intercept = 1 + nuisance_between * (environments - 1)
        intercepts = np.append(np.ones(environments), [environments, pooled_intercept])
        self._df_before_slopes = self._sample_sizes * (1 - nuisance_within) - intercepts
        self.pooled_df_before_slopes = float(self._df_before_slopes[-1])
        self._target = len(needs)
        self.known: dict[Subset, Regression] = {}

    @cached_property
    def _scatters(self) -> Scatters:
        joint = [self.moments.within, self.moments.pooled_scatter()]
        return Scatters(np.concatenate([self.moments.scatters, joint]), self._sample_sizes)

    def among(self, environments: Sequence[int]) -> Self:
        """Return new regressions of the same kind, on only the environments at these positions."""
        data = self.data.among(environments)
        moments = self.moments.among(environments)
        return type(self)(data, self.needs, moments)

    def near(self, subset: Subset) -> "Regressions":
        """Return regressions that are quick, and nearly exact for subsets close to this one."""
        return self

    def features(self, subset: Subset) -> list[int]:
        """Return the positions of the features that a subset of the predictors may use."""
        if self._one_feature_each and max(subset, default=0) < len(self.needs):
            return sorted(subset)
        return [
            j for needed, positions in self._features.items() if needed <= subset for j in positions
        ]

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
            same_width = list(group)
            step = max(1, CHUNK_CELLS // self._cells_of(width))
            for start in range(0, len(same_width), step):
                batch = same_width[start : start + step]
                fitted = np.transpose(self._fit(np.array([waiting[subset] for subset in batch])))
                self.known.update(zip(batch, map(Regression._make, fitted.tolist()), strict=True))

    def _cells_of(self, width: int) -> int:
        """Return how many numbers one subset with `width` columns adds to a batch's arrays."""
        return width**2 * len(self._df_before_slopes)

    def _fit(self, columns: Integers) -> Regression:
        """Return C, V and O for a batch of subsets, with each field as (subsets,).

        Each row of `columns` lists one subset's features and then the target. Bartlett's test
        counts only environments with residual degrees of freedom. If there are none, the fit with
        common slopes replaces the separate fits: C then equals O, and V is 0.
        """
        rss, ranks = self._scatters.regress(columns)
        residual_df = np.maximum(self._df_before_slopes[:, None] - ranks, 0)
        separate_rss = rss[:-2]
        common_rss = rss[-2]
        pooled_rss = rss[-1]
        separate_df = residual_df[:-2]
        common_df = np.maximum(residual_df[-2], 1)
        pooled_df = np.maximum(residual_df[-1], 1)

        has_separate_fits = separate_df.sum(axis=0) >= 1
        noise_df = np.where(has_separate_fits, separate_df.sum(axis=0), common_df)
        noise = np.where(has_separate_fits, separate_rss.sum(axis=0), common_rss) / noise_df
        divisors = np.maximum(separate_df, 1)
        variances_df = np.maximum((separate_df > 0).sum(axis=0) - 1, 1)
        bartlett = (separate_df * np.log(noise * divisors / separate_rss)).sum(axis=0)
        reciprocals = np.where(separate_df > 0, 1 / divisors, 0.0).sum(axis=0)
        correction = 1 + np.maximum(reciprocals - 1 / noise_df, 0.0) / (3 * variances_df)
        return Regression(
            coefficients=np.maximum(pooled_rss / noise - noise_df, 0.0),
            coefficients_df=np.maximum(pooled_df - noise_df, 1),
            variances=np.where(has_separate_fits, np.maximum(bartlett, 0.0) / correction, 0.0),
            variances_df=variances_df,
            offsets=np.maximum(pooled_rss / common_rss - 1, 0.0) * common_df,
            offsets_df=np.maximum(pooled_df - common_df, 1),
            offsets_noise_df=common_df,
            noise=noise,
            noise_df=noise_df,
            pooled_rss=pooled_rss,
            pooled_df=pooled_df,
        )

    def gain(self, fewer: Subset, more: Subset) -> float:
        """Return how much better `more` predicts the pooled rows than `fewer` does.

            gain = (pooled RSS of fewer / pooled RSS of more - 1) · pooled df of more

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
        features = self.features(subset)
        weights = np.zeros(len(scatter))
        weights[features] = -np.linalg.lstsq(
            scatter[np.ix_(features, features)], scatter[features, -1], 1e-10
        )[0]
        weights[-1] = 1.0
        return weights

    def departures(self, subset: Subset) -> Departures:
        """Return how the mean and spread of a subset's residuals differ between environments.

        The common slopes are fitted within environments, so that a shifted one cannot bias them.
        """
        moments = self.moments
        weights = self.weights(subset, moments.within)
        means = moments.means @ weights
        squares = moments.scatters @ weights @ weights
        sds = np.sqrt(np.maximum(squares / moments.sample_sizes, 1e-20))
        median_sd = median(sds.tolist())
        return Departures((means - median(means.tolist())) / median_sd, sds / median_sd)

    def kurtosis(self, subset: Subset) -> float:
        """Return the kurtosis of the residuals from a separate regression in each environment.

        It is mean(r⁴) / mean(r²)², or the normal's 3 if that is more. An environment with too
        few rows to leave a residual is passed over.
        """
        moments, features = self.moments, self.features(subset)
        inverses = np.linalg.pinv(
            moments.scatters[:, features][:, :, features], 1e-10, hermitian=True
        )
        weights = np.zeros(moments.means.shape)
        weights[:, features], weights[:, -1] = (
            -(inverses @ moments.scatters[:, features, -1:])[..., 0],
            1.0,
        )
        squares = [
            (combination @ part - combination @ mean) ** 2
            for part, mean, combination in zip(self.data.parts, moments.means, weights, strict=True)
            if part.shape[1] > np.count_nonzero(combination)
        ]
        if not squares:
            return 3.0
        joined = np.concatenate(squares)
        return max(3.0, float(np.mean((joined / nonzero_divisor(joined.mean())) ** 2)))
