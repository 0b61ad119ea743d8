"""Intervals for an experiment's effect, as a difference or as a ratio."""

import numpy as np
from scipy.special import ndtri, stdtrit

from wvm.analysis.claims import Estimate
from wvm.experiments.contrasts import Contrasts

_LARGEST_LOGARITHM = float(np.log(np.finfo(float).max))


def student_interval(value: float, standard_error: float, df: float, alpha: float) -> Estimate:
    """Return a value with Student's interval, at the level 1 - alpha."""
    half_width = float(stdtrit(df, 1 - alpha / 2) * standard_error)
    return Estimate(float(value), float(value - half_width), float(value + half_width))


def estimates_of(contrasts: Contrasts, alpha: float) -> list[Estimate | None]:
    """Return the shifts in a single column, with Student's intervals at the level 1 - alpha."""
    half_widths = stdtrit(contrasts.df[:, 0], 1 - alpha / 2) * np.sqrt(contrasts.variance[:, 0])
    pairs = zip(contrasts.shift[:, 0].tolist(), half_widths.tolist(), strict=True)
    return [
        None if np.isnan(shift) else Estimate(shift, shift - half_width, shift + half_width)
        for shift, half_width in pairs
    ]


def agreeing(estimate: Estimate, p_value: float, alpha: float) -> Estimate:
    """Return the estimate with an interval that excludes 0 exactly when the test rejects.

    An effect has one test, but may be reported on two scales. Close to the level, the interval on
    the second scale can fall on the wrong side of 0. Only then is its nearer limit moved.

    Notes
    -----
    The new limit is the test-based one, value · (1 - z_alpha / z_p), where z_p is the normal
    deviate of the two-sided p-value. For an infinite value it is 0.

    References
    ----------
    Miettinen, O. (1976). Estimability and estimation in case-referent studies. American Journal of
    Epidemiology 103, 226-235.
    """
    value, low, high = estimate.value, estimate.low, estimate.high
    if (low <= 0 <= high) == (p_value >= alpha):
        return estimate
    with np.errstate(divide="ignore"):
        relative_margin = float(np.abs(ndtri(alpha / 2) / ndtri(p_value / 2)))
    limit = value * (1 - relative_margin) if np.isfinite(value) else 0.0
    return Estimate(value, limit, high) if value > 0 else Estimate(value, low, limit)


def bounded(estimate: Estimate, largest: float) -> Estimate:
    """Return a difference and its limits, cut to the largest size that is possible."""
    ends = np.clip([estimate.value, estimate.low, estimate.high], -largest, largest)
    return Estimate(*ends.tolist())


def exponential(logs: Estimate | None) -> Estimate | None:
    """Return a ratio from its logarithm, or None if no floating-point number can hold it.

    That happens to the ratio for one unit of a dose, if the doses are tiny fractions of that unit.
    """
    if logs is None or _LARGEST_LOGARITHM < abs(logs.value) < np.inf:
        return None
    with np.errstate(over="ignore"):
        return Estimate(*np.exp([logs.value, logs.low, logs.high]).tolist())
