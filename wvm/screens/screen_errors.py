"""How much experiments differ for no reason, beyond what sampling their rows explains.

Guides, wells and donors each bring a shift of their own, and experiments that were run one after
another drift. With many rows this is most of a contrast's error.

Shrink each column's variance toward those of the others, as limma does (Smyth, 2004).

The true variances are taken to follow a scaled inverse chi-square, with d0 degrees of freedom about
a scale s0². Both come from the moments of the logarithms of the estimates. An estimate s² with d
degrees of freedom then becomes (d0 s0² + d s²) / (d0 + d), and has d0 + d. Columns that are unlike
each other give a small d0, and so borrow next to nothing. Nor does a column whose variance is too
large for that law (Phipson et al., 2016).

The error of each intervention's shift, with strength borrowed across the columns.

    variance = sampling + drift between guides + drift between subjects + drift between experiments

Each part is measured in every column. The first three rest on few replicates, so they are moderated
toward the other columns'; the drifts as multiples of the noise, so that no column's units matter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import digamma, fdtrc, gammaincc, polygamma, stdtr

from wvm.arrays import LEAST_POSITIVE, Flags, Floats, Integers, column_products
from wvm.experiments.contrasts import Contrasts
from wvm.regression.splines import knots_of, natural_spline
from wvm.significance import CLEAR_DEVIATIONS, ENOUGH_ROWS, MANY_SOURCES

# Drift that no replicate shows is allowed for up to so many deviations of a row. Without a limit,
# a screen of essential genes, most of which move most columns, would find next to nothing.
MOST_UNMEASURED = 0.1
_MEDIAN_OF_CHI_SQUARE = 0.4549364
# A median of squares estimates a variance as well as a mean of this share of them would.
_MEDIAN_EFFICIENCY = 0.37


class MeanSquare(NamedTuple):
    """What the differences between replicates say. The first two are (columns,)."""

    ratio: Floats  # F: the mean square between replicates, over that within them
    freedom: Floats
    weight: Floats  # (sources, columns): what each unit of F - 1 adds to a contrast's variance

    @classmethod
    def none(cls, sources: int, columns: int) -> "MeanSquare":
        return cls(np.ones(columns), np.zeros(columns), np.zeros((sources, columns)))


def indicators(codes: Integers) -> sparse.csr_array:
    """Return (rows, levels), with a 1 in each row at its code."""
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def units_of(members: sparse.csc_array, labels: Integers) -> Integers:
    """Return a code for each combination of a label and a set of sources."""
    # Sums of these weights tell any two sets of sources apart, but for a chance that is nil.
    weights = np.random.default_rng(0).random(members.shape[1])
    _, sets = np.unique(members @ weights, return_inverse=True)
    return np.unique(sets * (labels.max() + 1) + labels, return_inverse=True)[1]


class Replication:
    """The replicates of each source, and of the controls: their rows that share a label.

    `members` is (rows, sources), with a 1 where a row had that intervention. `labels` is (rows,),
    and codes each row's guide or subject. A column y has the contrasts `solver @ terms.T @ y`.
    `spent` is the degrees of freedom between replicates that the residuals have already lost.
    """

    def __init__(
        self,
        members: sparse.csc_array,
        labels: Integers,
        terms: sparse.csr_array,
        solver: Floats,
        spent: int = 0,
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
        # A unit with several sources is nobody's replicate.
        owned = sparse.diags_array((rows.sum(axis=1) == self._sizes).astype(float)) @ rows
        self._owners = (owned > 0).astype(float).T
        self._in_group = np.maximum(owned.sum(axis=0), 1)
        freedom = np.maximum(self._owners.sum(axis=1) - 1, 0)
        left = max(1 - spent / max(freedom.sum(), 1), 0.0)
        self._freedom = freedom * left
        self._reach = (owned.sum(axis=0) - owned.power(2).sum(axis=0) / self._in_group) * left

    def differences(self, residuals: Floats, counted: Flags) -> MeanSquare:
        """Return the analysis of variance of replicates that each shift their rows at random.

        The replicates' own variance is estimated as

            τ² = (F - 1) f s² / Σ_source (n - Σ_u n_u² / n)

        where F has f degrees of freedom, s² is the variance within replicates, and n_u and n count
        the rows of a replicate and of its source. A contrast that gives row i the weight w_i gains
        the variance τ² (Σ_u (Σ_i w_i)² - Σ_i w_i²).

        Args:
            residuals: (rows, columns), about each source's mean.
            counted: (sources, columns), whose replicates to measure. The controls' always count.
        """
        columns, within_freedom = residuals.shape[1], len(residuals) - len(self._sizes)
        if self.has_single_rows or not self._freedom.any():
            return MeanSquare.none(*counted.shape)
        groups = np.vstack([counted, np.ones(columns, bool)]).astype(float)
        sums = self._units @ residuals
        of_units = sums**2 / self._sizes[:, None]
        about_group = self._owners @ of_units - (self._owners @ sums) ** 2 / self._in_group[:, None]
        freedom, reach = self._freedom @ groups, self._reach @ groups
        within = (column_products(residuals, residuals) - of_units.sum(axis=0)) / within_freedom
        expected = freedom * within
        ratio = (about_group * groups).sum(axis=0) / np.where(expected > 0, expected, np.inf)
        weight = np.outer(self._concentration, expected / np.where(reach > 0, reach, np.inf))
        return MeanSquare(ratio, freedom, weight)


def moderated(
    variances: Floats, freedoms: Floats, levels: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the shrunken variances and their degrees of freedom. All arrays are (columns,).

    With `levels`, such as the columns' means, s0² is a smooth function of those. A column without
    an estimate takes no part, and is returned as it is.
    """
    known = (freedoms > 0) & (variances > 0) & np.isfinite(variances + freedoms)
    if known.sum() < 2:
        return variances, freedoms
    own, halves = variances[known], freedoms[known] / 2
    logs = np.log(own) - digamma(halves) + np.log(halves)
    features = np.ones((1, len(logs)))
    if levels is not None and len(logs) >= ENOUGH_ROWS:
        ranks = np.unique(levels[known], return_inverse=True)[1] / len(logs)
        features = np.vstack([features, natural_spline(ranks, knots_of(ranks))])
    trend = np.linalg.lstsq(features.T, logs)[0] @ features
    excess = ((logs - trend) ** 2).sum() / (len(logs) - len(features)) - polygamma(1, halves).mean()
    # The prior cannot be worth more than all the other columns together.
    half = _inverse_trigamma(float(excess), float(halves.sum() - halves.max()))
    prior = np.exp(trend + digamma(half) - np.log(half))
    # A column is believed to follow the law as far as its tail chance matches its rank.
    tails = fdtrc(2 * halves, 2 * half, own / prior)
    belief = np.minimum(tails * len(own) / (tails.argsort().argsort() + 0.5), 1.0)
    borrowed = belief * half / (half + halves)
    shrunken, pooled = variances.copy(), freedoms.astype(float)
    shrunken[known] = borrowed * prior + (1 - borrowed) * own
    pooled[known] = 2 * halves / (1 - borrowed)
    return shrunken, pooled


def _inverse_trigamma(value: float, most: float) -> float:
    """Return the x at which the trigamma function, which falls, has this value; or else `most`."""
    if polygamma(1, most) >= value:
        return most
    return brentq(lambda x: polygamma(1, x) - value, value**-0.5 / 2, most)


class Estimates(NamedTuple):
    """What each column says by itself. The first five are (sources, columns)."""

    shift: Floats  # NaN where the data give none
    owed: Floats  # the part of its size that is owed to one stray guide
    error: Floats  # its variance, for rows of unit noise
    noisier: Floats  # what that gains where a large experiment's own rows spread more
    skewness: Floats  # its own, by sampling alone
    # These are (columns,).
    level: Floats  # the column's mean
    noise: Floats  # a row's variance under no effect
    freedom: Floats
    baseline: Floats  # the median source's shift, where that stands in for the controls
    control_error: Floats  # the variance of the controls' mean, for rows of unit noise
    by_others: Flags  # whether only the other experiments can show what the null is
    guides: MeanSquare
    subjects: MeanSquare

    @classmethod
    def joined(cls, parts: Sequence["Estimates"]) -> "Estimates":
        """Return several sets of columns as one."""
        *arrays, guides, subjects = zip(*parts, strict=True)
        squares = (
            MeanSquare(*map(np.hstack, zip(*own, strict=True))) for own in (guides, subjects)
        )
        return cls._make([*map(np.hstack, arrays), *squares])


def tested(estimates: Estimates) -> Contrasts:
    """Return the contrasts, each with Satterthwaite's degrees of freedom for its sum of parts."""
    shift, noise, freedom = estimates.shift, estimates.noise, estimates.freedom
    counts = np.isfinite(shift).sum(axis=0)
    # With one row an experiment, the noise shows only in how they differ.
    unreplicated = estimates.by_others & (freedom == 0)
    if unreplicated.any():
        squares = _median(shift**2 / estimates.error) / _MEDIAN_OF_CHI_SQUARE
        noise = np.where(unreplicated, squares, noise)
        freedom = np.where(unreplicated, _MEDIAN_EFFICIENCY * counts, freedom)
    # A few columns may be anything, so they lend each other no noise.
    if len(noise) >= MANY_SOURCES:
        noise, freedom = moderated(noise, freedom, estimates.level)
    known = np.isfinite(shift) & (noise > 0) & (freedom > 0)
    if not known.any():
        return Contrasts.unknown(*shift.shape)
    sampling = np.where(known, noise * estimates.error, 1.0)
    variance = sampling + estimates.noisier
    doubt = variance**2 / np.maximum(freedom, 1)

    added, pooled = _between_replicates(estimates.guides)
    variance, doubt = variance + added, doubt + added**2 / np.maximum(pooled, 1)
    added, pooled = _between_replicates(estimates.subjects)
    variance = variance + added
    # Subjects are known to be the replicates, so the whole variance has only their freedom.
    doubt = np.maximum(doubt, variance**2 / np.where(pooled > 0, pooled, np.inf))

    between = _between_experiments(shift, variance)
    allowed = np.where(
        estimates.by_others, between, np.minimum(between, MOST_UNMEASURED**2 * noise)
    )
    variance = variance + allowed
    doubt += estimates.by_others * allowed**2 / np.maximum(_MEDIAN_EFFICIENCY * counts, 1)
    freedom = np.maximum(variance**2 / doubt, 1)

    # Where even a few controls show that most sources move a column, they serve after all.
    of_controls = np.maximum(noise, LEAST_POSITIVE) * estimates.control_error
    moved = estimates.baseline**2 > CLEAR_DEVIATIONS**2 * (
        of_controls + np.median(variance, axis=0)
    )
    shift = shift + np.where(moved, estimates.baseline, 0.0)
    variance = variance + np.where(moved, of_controls, 0.0)

    statistic = np.maximum(np.abs(shift) - estimates.owed, 0.0) / np.sqrt(variance)
    skewness = estimates.skewness * np.sign(shift) * (sampling / variance) ** 1.5
    # The spread of a few experiments is no sign of anything that they share.
    unexplained = np.where(known.sum(axis=0) >= MANY_SOURCES, between - allowed, 0.0)
    p_value = _p_value(statistic, freedom, skewness)
    return Contrasts(shift, variance, freedom, p_value, unexplained + 0 * variance).where(known)


def _between_replicates(square: MeanSquare) -> tuple[Floats, Floats]:
    """Return what the replicates add to each contrast's variance, and its degrees of freedom."""
    ratio, freedom = moderated(square.ratio, square.freedom)
    # One column may be alone in drifting, so the others never talk its own estimate down.
    return square.weight * np.maximum(np.maximum(ratio, square.ratio) - 1, 0.0), freedom


def _between_experiments(shift: Floats, variance: Floats) -> Floats:
    """Return, for each column, the variance to add so that the median experiment looks idle.

    That is the least τ² at which the median of shift² / (variance + τ²) is at most that of a
    chi-square, as in genomic control. Both arguments are (sources, columns).
    """
    return np.maximum(_median(shift**2 / _MEDIAN_OF_CHI_SQUARE - variance), 0.0)


def _median(values: Floats) -> Floats:
    """Return each column's median without its gaps, or 0 if it has nothing else."""
    gaps = np.isnan(values)
    if not gaps.any():
        return np.median(values, axis=0)
    return np.nanmedian(np.where(gaps.all(axis=0), 0.0, values), axis=0)


def _p_value(statistic: Floats, freedom: Floats, skewness: Floats) -> Floats:
    """Return twice the upper tail of Student's law, or of a Gamma with that skewness if heavier.

    A mean of a few sparse counts has a long upper tail, which Student's law understates by far.
    """
    tail = stdtr(freedom, -statistic)
    shape = 4 / np.maximum(skewness, 1e-2) ** 2
    skewed = gammaincc(shape, shape + statistic * np.sqrt(shape))
    tail = np.where(skewness > 1e-2, np.maximum(tail, skewed), tail)
    return np.clip(2 * tail, LEAST_POSITIVE, 1.0)
