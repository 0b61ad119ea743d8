"""A fold change's likelihood ratio and interval, and its restatement in log(1 + count).

A fold change compares two `Side`s. `secant_variance` gives its test, and `profile_interval` inverts
that test. The table holds a gene as log(1 + count), and so do the column `effect` and the check for
mediators. `in_log_counts` and `in_log_folds` convert the contrasts between the two scales.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, stdtrit

from wvm.arrays import Floats
from wvm.experiments.contrasts import Contrasts

# Nearer to zero than this, a likelihood ratio is lost in rounding, and is quadratic anyway.
_LEAST_LOG_FOLD = 1e-3
# A limit beyond this log fold is no limit.
LARGEST_LOG_FOLD = 20.0
_BISECTIONS = 12


class Side(NamedTuple):
    """What some rows tell of their rate: as much as a single negative binomial count would."""

    information: Floats  # one over the variance of the log rate
    poisson_share: Floats  # the part of that variance that is due to counting, in (0, 1]

    def deviance(self, ratio: Floats) -> Floats:
        """Return twice the log likelihood lost if the rate is `ratio` times its estimate."""
        rest = np.maximum(1 - self.poisson_share, 1e-9)
        total = self.information / self.poisson_share
        return 2 * total * (np.log1p(rest * (ratio - 1)) / rest - np.log(ratio))


def secant_variance(distance: Floats, treated: Side, reference: Side) -> Floats:
    """Return the variance that makes Wald's statistic equal to the likelihood ratio's.

    Wald's own variance, which is taken at the estimate, would lose a gene that is silenced and
    would overrate a few reads. `distance` is the estimated log fold, less the log fold under test.

    Notes
    -----
    The variance is distance² / D, where D is the least sum of the sides' deviances at that fold.
    With information I, Poisson share p and ratio x for each side, and x₁ = x₀ exp(-distance), the
    least sum has Σ I (x - 1) / (p + (1 - p) x) = 0, which is a quadratic equation in x₀.
    """
    size = np.clip(np.abs(distance), _LEAST_LOG_FOLD, LARGEST_LOG_FOLD)
    lowering = np.exp(-np.copysign(size, distance))
    (i1, p1), (i0, p0) = treated, reference
    a = lowering * (i1 * (1 - p0) + i0 * (1 - p1)).clip(0.0)
    b = i1 * (lowering * p0 - 1 + p0) + i0 * (p1 - lowering * (1 - p1))
    c = i1 * p0 + i0 * p1
    # This is the positive root of a x² + b x - c, in whichever form subtracts nothing.
    sum_of_sizes = np.abs(b) + np.sqrt(b**2 + 4 * a * c)
    ratio = np.where(b > 0, 2 * c / sum_of_sizes, sum_of_sizes / (2 * a).clip(1e-200))
    deviance = treated.deviance(ratio * lowering) + reference.deviance(ratio)
    return size**2 / deviance.clip(1e-100)


def profile_interval(folds: Contrasts, treated: Side, reference: Side, alpha: float) -> Floats:
    """Return the lower and upper limits of log folds, as (2, experiments), at the level 1 - alpha.

    Notes
    -----
    The interval holds each log fold β₀ at which (β - β₀)² / v(β₀) is below Student's quantile,
    squared. v(0) is the variance in `folds`, so the interval inverts the test. The sides say only
    how v changes with β₀. What v(0) has beyond their secant variance, such as a drift, is constant.
    """
    shift, variance = folds.shift[:, 0], folds.variance[:, 0]
    at_zero = secant_variance(shift, treated, reference)
    scale, drift = np.minimum(variance / at_zero, 1.0), np.maximum(variance - at_zero, 0.0)
    quantile, signs = stdtrit(folds.df[:, 0], 1 - alpha / 2), np.array([[1.0], [-1.0]])

    def log_excess(log_distance: Floats) -> Floats:
        at_limit = secant_variance(signs * np.exp(log_distance), treated, reference)
        return log_distance - np.log(quantile * np.sqrt(scale * at_limit + drift))

    near, far = (np.full((2, len(shift)), np.log(end)) for end in (1e-6, LARGEST_LOG_FOLD))
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        is_inside = log_excess(middle) < 0
        near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
    # The last stretch is short enough to be taken as straight.
    below, above = log_excess(near), log_excess(far)
    distance = np.exp(near + (far - near) * (-below / (above - below).clip(1e-12)).clip(0.0, 1.0))
    return shift - signs * np.where(above < 0, np.inf, distance)


def baseline_rate(reference: Floats) -> Floats:
    """Return the rates that match some rows' means of log(1 + count), or else half a read."""
    return np.maximum(_rates(reference.mean(axis=0)), 0.5 / len(reference))


def shifts_of(log_folds: Floats, baselines: Floats) -> Floats:
    """Return how far these folds move the mean of log(1 + count), for Poisson counts."""
    return _log_means(baselines * np.exp(log_folds)) - _log_means(baselines)


def in_log_counts(folds: Contrasts, baselines: Floats) -> Contrasts:
    """Return contrasts of log folds as shifts in log(1 + count), with the same z statistics."""
    return _rescaled(folds, _stretch(folds.shift, baselines))


def in_log_folds(shifts: Contrasts, baselines: Floats) -> Contrasts:
    """Return the contrasts from which `in_log_counts` made these."""
    rates = _rates(_log_means(baselines) + shifts.shift)
    log_folds = np.log(rates / baselines, where=rates > 0, out=np.full_like(rates, -np.inf))
    log_folds = log_folds.clip(-LARGEST_LOG_FOLD)
    folds = _rescaled(shifts, 1 / _stretch(log_folds, baselines))
    return folds._replace(shift=np.where(np.isnan(shifts.shift), np.nan, log_folds))


def _stretch(log_folds: Floats, baselines: Floats) -> Floats:
    """Return the shift in log(1 + count) for each unit of the log fold."""
    nonzero = np.where(np.abs(log_folds) > 1e-9, log_folds, 1e-9)
    return shifts_of(nonzero, baselines) / nonzero


def _rescaled(contrasts: Contrasts, factor: Floats) -> Contrasts:
    return contrasts._replace(
        shift=contrasts.shift * factor,
        variance=contrasts.variance * factor**2,
        unexplained=contrasts.unexplained * factor**2,
    )


def fold_changes(
    shifts: Sequence[float], baseline: float, rows: float, control_rows: float
) -> list[float]:
    """Return the fold changes of a randomised arm's shift, and of its interval's two ends.

    Parameters
    ----------
    shifts
        The shift in the mean of log(1 + count), and then its lower and upper limits.
    baseline
        The controls' mean of log(1 + count).
    rows, control_rows
        The numbers of treated rows and of controls.

    Notes
    -----
    With g(λ) = E log(1 + Poisson(λ)), the fold change is g⁻¹(baseline + shift) / g⁻¹(baseline),
    which undoes the shrinkage that the 1 causes in small counts. At each limit, both means move by
    their shares of the error. In the estimate, a group without counts is given half a count.
    """
    moves = np.subtract(shifts, shifts[0])
    control_means = baseline - moves * rows / (rows + control_rows)
    rates, references = _rates(control_means + shifts), _rates(control_means)
    rates[0], references[0] = max(rates[0], 0.5 / rows), max(references[0], 0.5 / control_rows)
    value, low, high = np.divide(
        rates, references, np.full(3, np.inf), where=references > 0
    ).tolist()
    return [value, min(low, value), max(high, value)]


def _log_means(rates: Floats) -> Floats:
    """Return the mean of log(1 + count), for a Poisson count with each of these rates."""
    known, expected = _poisson_log_means()
    return np.where(rates > known[-1], np.log(rates + 0.5), np.interp(rates, known, expected))


def _rates(means: Floats) -> Floats:
    """Return the rate of a Poisson count whose log(1 + count) has each of these means."""
    rates, expected = _poisson_log_means()
    return np.where(means > expected[-1], np.exp(means) - 0.5, np.interp(means, expected, rates))


@cache
def _poisson_log_means() -> tuple[Floats, Floats]:
    """Return a table of rates and means. From its last row on, the mean is log(rate + 1/2)."""
    rates, counts = np.geomspace(1e-3, 50, 400), np.arange(200)[:, None]
    probabilities = np.exp(counts * np.log(rates) - rates - gammaln(counts + 1))
    means = (probabilities * np.log1p(counts)).sum(axis=0)
    means[-1] = np.log(rates[-1] + 0.5)
    return np.append(0.0, rates), np.append(0.0, means)
