"""The error of each intervention's shift, with strength borrowed across the columns.

    variance = sampling + drift between guides + drift between subjects + drift between experiments

Each part is measured in every column. The first three rest on few replicates, so they are moderated
toward the other columns'; the drifts as multiples of the noise, so that no column's units matter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, stdtr

from wvm.core.arrays import LEAST_POSITIVE, Flags, Floats
from wvm.core.experiments.contrasts import Contrasts
from wvm.core.experiments.drift import MeanSquare
from wvm.core.levels import CLEAR_DEVIATIONS, MANY_SOURCES
from wvm.core.regression.moderation import moderated

# Drift that no replicate shows is allowed for up to so many deviations of a row. Without a limit,
# a screen of essential genes, most of which move most columns, would find next to nothing.
MOST_UNMEASURED = 0.1
_MEDIAN_OF_CHI_SQUARE = 0.4549364
# A median of squares estimates a variance as well as a mean of this share of them would.
_MEDIAN_EFFICIENCY = 0.37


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
