"""Kaplan and Meier's curve of one arm, with its numbers at risk."""

import numpy as np

from wvm.analysis.claims import SurvivalCurve
from wvm.arrays import Flags, Floats
from wvm.spelling import round_values

# A curve with more steps than a figure has pixels is kept at so many evenly spaced times.
_MOST_STEPS = 1000


def kaplan_meier(times: Floats, events: Flags, end: float) -> SurvivalCurve:
    """Return the product-limit estimate of the share that has not yet had the event.

    Parameters
    ----------
    times, events : each (rows,)
        Each row's time, and whether that ended in the event.
    end
        The last time in any arm. The rows at risk are counted at round times up to it.

    Notes
    -----
        S(t) = Π_(u ≤ t) (1 - events at u / rows whose time is at least u)

    References
    ----------
    Kaplan, E. L. and Meier, P. (1958). Nonparametric estimation from incomplete observations.
    Journal of the American Statistical Association 53, 457-481.
    """
    ordered = np.sort(times)
    steps = np.union1d(0.0, times)
    step_of = np.searchsorted(steps, times)
    at_risk = len(times) - np.searchsorted(ordered, steps)
    shares = np.cumprod(1 - np.bincount(step_of, events) / at_risk)
    censored_so_far = np.cumsum(np.bincount(step_of, ~events))
    kept = steps if len(steps) <= _MOST_STEPS else np.linspace(0, steps[-1], _MOST_STEPS)
    latest = np.searchsorted(steps, kept, side="right") - 1
    counted_at = round_values(0.0, end or 1.0)
    return SurvivalCurve(
        times=tuple(kept.tolist()),
        shares=tuple(shares[latest].tolist()),
        censored=tuple((np.diff(censored_so_far[latest], prepend=0) > 0).tolist()),
        counted_at=tuple(counted_at),
        at_risk=tuple((len(times) - np.searchsorted(ordered, counted_at)).tolist()),
    )
