"""Turn a screen's estimated shifts into tests, with errors that allow for drift.

Guides, wells and donors each shift their rows a little, and experiments that were run in turn drift
apart. With many rows this is most of a contrast's error. `tested` adds up the variance components,
`Replication` measures those between replicates, and `moderated` pools them across the columns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import digamma, fdtrc, gammaincc, polygamma, stdtr

from wvm.arrays import LEAST_POSITIVE, Flags, Floats, Integers, column_products
from wvm.experiments.contrasts import Contrasts
from wvm.regression.splines import knots_of, natural_spline
from wvm.significance import CLEAR_DEVIATIONS, ENOUGH_ROWS, MANY_SOURCES

# Drift that no replicate shows is allowed for up to this many standard deviations of a row. Without
# a limit, a screen of essential genes, which move most columns, would find next to nothing.
MOST_UNMEASURED = 0.1
_MEDIAN_OF_CHI_SQUARE = 0.4549364
# A median of squares estimates a variance as well as a mean of this share of them would.
_MEDIAN_EFFICIENCY = 0.37


class MeanSquare(NamedTuple):
    """An analysis of variance between replicates. `ratio` and `df` are (columns,)."""

    ratio: Floats  # F: the mean square between replicates, over that within them
    df: Floats
    weight: Floats  # (sources, columns): what each unit of F - 1 adds to a contrast's variance

    @classmethod
    def none(cls, sources: int, columns: int) -> "MeanSquare":
        return cls(np.ones(columns), np.zeros(columns), np.zeros((sources, columns)))


def indicators(codes: Integers) -> sparse.csr_array:
    """Return (rows, levels), with a 1 in each row at its code."""
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def units_of(members: sparse.csc_array, labels: Integers) -> Integers:
    """Return a code for each combination of a label and a set of sources."""
    # Two different sets of sources have different sums of random weights, almost surely.
    weights = np.random.default_rng(0).random(members.shape[1])
    _, sets = np.unique(members @ weights, return_inverse=True)
    return np.unique(sets * (labels.max() + 1) + labels, return_inverse=True)[1]


class Replication:
    """The replicates (units) of each source and of the controls: their rows that share a label.

    `members` is (rows, sources), with a 1 where a row had that intervention. `labels` is (rows,),
    and codes each row's guide or subject. A column y has the contrasts `solver @ terms.T @ y`.
    `absorbed_df` counts the degrees of freedom between replicates that the fit has already used.
    """

    def __init__(
        self,
        members: sparse.csc_array,
        labels: Integers,
        terms: sparse.csr_array,
        solver: Floats,
        absorbed_df: int = 0,
    ) -> None:
        self._units = indicators(units_of(members, labels)).T
        self._sizes = self._units.sum(axis=1)
        # The spread of single rows is in the sampling error already.
        self.has_single_rows = len(self._sizes) == len(labels)
        is_control = sparse.csc_array((members.sum(axis=1) == 0)[:, None].astype(float))
        # This is (units, sources + 1), with each unit's rows under its sources or the controls.
        rows = sparse.csr_array(self._units @ sparse.hstack([members, is_control]))
        by_unit = self._units @ terms
        shared = by_unit.T @ by_unit - terms.T @ terms
        self._concentration = np.maximum(column_products(shared @ solver.T, solver.T), 0.0)
        # A unit with several sources is a replicate of none of them.
        single_source = sparse.diags_array((rows.sum(axis=1) == self._sizes).astype(float)) @ rows
        self._replicates = (single_source > 0).astype(float).T
        self._in_group = np.maximum(single_source.sum(axis=0), 1)
        df = np.maximum(self._replicates.sum(axis=1) - 1, 0)
        df_share = max(1 - absorbed_df / max(df.sum(), 1), 0.0)
        self._df = df * df_share
        squares = single_source.power(2).sum(axis=0)
        self._effective_rows = (single_source.sum(axis=0) - squares / self._in_group) * df_share

    def differences(self, residuals: Floats, counted: Flags) -> MeanSquare:
        """Return the one-way random-effects analysis of variance of the replicates.

        Parameters
        ----------
        residuals : (rows, columns)
            The deviations from each source's mean.
        counted : (sources, columns)
            Which sources' replicates to use. The controls' replicates are always used.

        Notes
        -----
        The method of moments gives the variance between replicates as

            τ² = (F - 1) f s² / Σ_source (n - Σ_u n_u² / n)

        where F has f degrees of freedom, s² is the variance within replicates, and n_u and n count
        the rows of a replicate and of its source. A contrast that gives row i the weight w_i gains
        the variance τ² (Σ_u (Σ_i w_i)² - Σ_i w_i²).
        """
        columns, within_df = residuals.shape[1], len(residuals) - len(self._sizes)
        if self.has_single_rows or not self._df.any():
            return MeanSquare.none(*counted.shape)
        groups = np.vstack([counted, np.ones(columns, bool)]).astype(float)
        sums = self._units @ residuals
        of_units = sums**2 / self._sizes[:, None]
        of_groups = (self._replicates @ sums) ** 2 / self._in_group[:, None]
        about_group = self._replicates @ of_units - of_groups
        df, effective_rows = self._df @ groups, self._effective_rows @ groups
        within = (column_products(residuals, residuals) - of_units.sum(axis=0)) / within_df
        expected = df * within
        ratio = (about_group * groups).sum(axis=0) / np.where(expected > 0, expected, np.inf)
        scale = expected / np.where(effective_rows > 0, effective_rows, np.inf)
        return MeanSquare(ratio, df, np.outer(self._concentration, scale))


def moderated(variances: Floats, df: Floats, levels: Floats | None = None) -> tuple[Floats, Floats]:
    """Return variances shrunk toward a common prior, as in limma, and their degrees of freedom.

    Parameters
    ----------
    variances, df : (columns,)
        The estimates s² and their degrees of freedom d. A column without one is left as it is.
    levels : (columns,), optional
        A covariate, such as the columns' means, of which s0² is then a smooth function.

    Notes
    -----
    The prior is a scaled inverse chi-square with scale s0² and d0 degrees of freedom, fitted to the
    moments of log s². The result is (d0 s0² + d s²) / (d0 + d), on d0 + d degrees of freedom
    (Smyth, 2004). A variance too large for the prior is shrunk less (after Phipson et al., 2016).
    """
    known = (df > 0) & (variances > 0) & np.isfinite(variances + df)
    if known.sum() < 2:
        return variances, df
    observed, half_df = variances[known], df[known] / 2
    logs = np.log(observed) - digamma(half_df) + np.log(half_df)
    features = np.ones((1, len(logs)))
    if levels is not None and len(logs) >= ENOUGH_ROWS:
        ranks = np.unique(levels[known], return_inverse=True)[1] / len(logs)
        features = np.vstack([features, natural_spline(ranks, knots_of(ranks))])
    trend = np.linalg.lstsq(features.T, logs)[0] @ features
    spread = ((logs - trend) ** 2).sum() / (len(logs) - len(features))
    excess = spread - polygamma(1, half_df).mean()
    # The prior cannot have more degrees of freedom than all the other columns together.
    half_prior_df = _inverse_trigamma(float(excess), float(half_df.sum() - half_df.max()))
    prior = np.exp(trend + digamma(half_prior_df) - np.log(half_prior_df))
    # A column follows the prior as far as its tail probability agrees with its rank.
    tail_probabilities = fdtrc(2 * half_df, 2 * half_prior_df, observed / prior)
    ranks = tail_probabilities.argsort().argsort()
    conformity = np.minimum(tail_probabilities * len(observed) / (ranks + 0.5), 1.0)
    prior_weight = conformity * half_prior_df / (half_prior_df + half_df)
    shrunken, total_df = variances.copy(), df.astype(float)
    shrunken[known] = prior_weight * prior + (1 - prior_weight) * observed
    total_df[known] = 2 * half_df / (1 - prior_weight)
    return shrunken, total_df


def _inverse_trigamma(value: float, limit: float) -> float:
    """Return the x at which the trigamma function has this value, or `limit` if x is larger."""
    from scipy.optimize import brentq  # Few runs need this, and it is slow to import.

    if polygamma(1, limit) >= value:
        return limit
    return brentq(lambda x: polygamma(1, x) - value, value**-0.5 / 2, limit)


class Estimates(NamedTuple):
    """Each column's estimates before moderation. The first five fields are (sources, columns)."""

    shift: Floats  # NaN where the data give none
    outlier_shift: (
        Floats  # the part of |shift| due to the source's most extreme guide, or to bursts
    )
    unit_variance: Floats  # the shift's variance, for rows of unit noise
    extra_variance: Floats  # added where a large experiment's rows spread more than the noise
    skewness: Floats  # of the shift's sampling distribution
    # These are (columns,).
    level: Floats  # the column's mean
    noise: Floats  # a row's variance under no effect
    least_noise: Floats  # for counts, Poisson's variance
    df: Floats
    baseline: Floats  # the median source's shift, where that stands in for the controls
    control_variance: Floats  # the variance of the controls' mean, for rows of unit noise
    empirical_null: Flags  # whether only the other experiments can show what the null is
    guides: MeanSquare
    subjects: MeanSquare

    @classmethod
    def joined(cls, parts: Sequence["Estimates"]) -> "Estimates":
        """Return several sets of columns as one."""
        *arrays, guides, subjects = zip(*parts, strict=True)
        squares = (MeanSquare(*map(np.hstack, zip(*m, strict=True))) for m in (guides, subjects))
        return cls._make([*map(np.hstack, arrays), *squares])


def tested(estimates: Estimates) -> Contrasts:
    """Return the t test of every shift, as contrasts of shape (sources, columns).

    Notes
    -----
    A shift's variance is v = sampling + between guides + between subjects + between experiments.
    The first three are moderated across the columns, the drifts as F ratios so that units do not
    matter. The statistic (|shift| - outlier_shift) / √v has v² / Σ (v_k² / df_k) degrees of
    freedom, over the components v_k (Satterthwaite, 1946).
    """
    shift, noise, df = estimates.shift, estimates.noise, estimates.df
    counts = np.isfinite(shift).sum(axis=0)
    # With one row an experiment, the noise shows only in how they differ.
    unreplicated = estimates.empirical_null & (df == 0)
    if unreplicated.any():
        squares = _median(shift**2 / estimates.unit_variance) / _MEDIAN_OF_CHI_SQUARE
        noise = np.where(unreplicated, squares, noise)
        df = np.where(unreplicated, _MEDIAN_EFFICIENCY * counts, df)
    # A few columns need not be alike, so their variances are not moderated.
    if len(noise) >= MANY_SOURCES:
        noise, df = moderated(noise, df, estimates.level)
    noise = np.maximum(noise, estimates.least_noise)
    known = np.isfinite(shift) & (noise > 0) & (df > 0)
    if not known.any():
        return Contrasts.unknown(*shift.shape)
    sampling = np.where(known, noise * estimates.unit_variance, 1.0)
    variance = sampling + estimates.extra_variance
    # This accumulates the denominator of Satterthwaite's formula, Σ v² / df.
    denominator = variance**2 / np.maximum(df, 1)

    added, replicate_df = _between_replicates(estimates.guides)
    variance, denominator = variance + added, denominator + added**2 / np.maximum(replicate_df, 1)
    added, replicate_df = _between_replicates(estimates.subjects)
    variance = variance + added
    # Subjects are known to be the replicates, so the whole variance has at most their df.
    subject_df = np.where(replicate_df > 0, replicate_df, np.inf)
    denominator = np.maximum(denominator, variance**2 / subject_df)

    between = _between_experiments(shift, variance)
    allowed = np.where(
        estimates.empirical_null, between, np.minimum(between, MOST_UNMEASURED**2 * noise)
    )
    variance = variance + allowed
    median_df = np.maximum(_MEDIAN_EFFICIENCY * counts, 1)
    denominator += estimates.empirical_null * allowed**2 / median_df
    df = np.maximum(variance**2 / denominator, 1)

    # The median source is no baseline where even a few controls show that most sources move the
    # column. There the shifts are taken from the controls again.
    of_controls = np.maximum(noise, LEAST_POSITIVE) * estimates.control_variance
    moved = estimates.baseline**2 > CLEAR_DEVIATIONS**2 * (
        of_controls + np.median(variance, axis=0)
    )
    shift = shift + np.where(moved, estimates.baseline, 0.0)
    variance = variance + np.where(moved, of_controls, 0.0)

    statistic = np.maximum(np.abs(shift) - estimates.outlier_shift, 0.0) / np.sqrt(variance)
    skewness = estimates.skewness * np.sign(shift) * (sampling / variance) ** 1.5
    # The spread of a few experiments is no sign of anything that they share.
    unexplained = np.where(known.sum(axis=0) >= MANY_SOURCES, between - allowed, 0.0)
    p_value = _p_value(statistic, df, skewness)
    return Contrasts(shift, variance, df, p_value, unexplained + 0 * variance).where(known)


def _between_replicates(square: MeanSquare) -> tuple[Floats, Floats]:
    """Return what the replicates add to each contrast's variance, and its degrees of freedom."""
    ratio, df = moderated(square.ratio, square.df)
    # A column may be the only one that drifts, so moderation may raise its F but never lower it.
    return square.weight * np.maximum(np.maximum(ratio, square.ratio) - 1, 0.0), df


def _between_experiments(shift: Floats, variance: Floats) -> Floats:
    """Return, for each column, the variance to add so that the median experiment looks null.

    That is the least τ² at which the median of shift² / (variance + τ²) is at most that of a
    chi-square, as in genomic control (Devlin and Roeder, 1999). Both are (sources, columns).
    """
    return np.maximum(_median(shift**2 / _MEDIAN_OF_CHI_SQUARE - variance), 0.0)


def _median(values: Floats) -> Floats:
    """Return each column's median, ignoring NaN, or 0 if the column is all NaN."""
    gaps = np.isnan(values)
    if not gaps.any():
        return np.median(values, axis=0)
    return np.nanmedian(np.where(gaps.all(axis=0), 0.0, values), axis=0)


def _p_value(statistic: Floats, df: Floats, skewness: Floats) -> Floats:
    """Return twice the upper tail of Student's t, or of a Gamma with that skewness if heavier.

    A mean of a few sparse counts has a long upper tail, which Student's t understates by far.
    """
    tail = stdtr(df, -statistic)
    shape = 4 / np.maximum(skewness, 1e-2) ** 2
    skewed = gammaincc(shape, shape + statistic * np.sqrt(shape))
    tail = np.where(skewness > 1e-2, np.maximum(tail, skewed), tail)
    return np.clip(2 * tail, LEAST_POSITIVE, 1.0)
