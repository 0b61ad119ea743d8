"""How an arm's effect varies between the environments, and how a response varies along a dose."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from math import isfinite

import numpy as np
from scipy.special import chdtrc, ndtri

from wvm.analysis.claims import DoseResponse
from wvm.arrays import LEAST_POSITIVE, Floats, codes_of
from wvm.significance import LEVEL
from wvm.spelling import MOST_DRAWN
from wvm.trials.arm_effects import Allocation, ArmTest, Interval, compare_arms

# A dose with too many values to draw is cut into so many groups.
_DOSE_GROUPS = 5


def heterogeneity_p_value(intervals: Sequence[Interval]) -> float | None:
    """Return the p-value that an arm's effect is the same in every environment.

    Parameters
    ----------
    intervals
        The arm's effect in each environment that has one: a log ratio, or else a difference. With
        fewer than two, there is no p-value.

    Notes
    -----
    Cochran's Q = Σ ((effect - common) / error)² is taken at the common effect that fits best. Each
    error is read off the environment's interval, on the side of the common effect. So a small
    environment's few degrees of freedom, or its few events, count against it. Where one side has
    no events, the median-unbiased estimate stands for the infinite one.
    """
    finite = [ends for ends in map(_with_finite_value, intervals) if isfinite(ends[0])]
    if len(finite) < 2:
        return None
    from scipy.optimize import minimize_scalar  # Few runs need this, and it is slow to import.

    values, lows, highs = np.transpose(finite)
    span, quantile = float(np.ptp(values)), ndtri(1 - LEVEL / 2)

    def statistic(place: float) -> float:
        gaps = values.min() + place * span - values
        margins = np.where(gaps > 0, highs - values, values - lows)
        return float(((quantile * gaps / np.maximum(margins, LEAST_POSITIVE**0.25)) ** 2).sum())

    least = minimize_scalar(statistic, bounds=(0, 1), options={"xatol": 1e-9}).fun
    return max(float(chdtrc(len(values) - 1, least)), LEAST_POSITIVE)


def _with_finite_value(interval: Interval) -> tuple[float, float, float]:
    value, low, high = astuple(interval(LEVEL))
    if not isfinite(value):
        # A bound that is passed half of the time is a median-unbiased estimate.
        value = interval(1.0).low if value > 0 else interval(1.0).high
    return value, low, high


def dose_response(
    allocation: Allocation, values: Floats, outcome: str, alpha: float
) -> DoseResponse | None:
    """Return each dose's effect against the lowest dose, and the test of a squared term."""
    (doses,) = allocation.arms
    groups = codes_of(doses)
    if groups.max() < 2:
        return None
    if groups.max() >= MOST_DRAWN:
        cuts = np.quantile(doses, np.arange(1, _DOSE_GROUPS) / _DOSE_GROUPS)
        groups = codes_of(np.searchsorted(cuts, doses))

    def tests_of(terms: Floats) -> list[ArmTest | None]:
        return compare_arms(replace(allocation, arms=terms), values, outcome) if len(terms) else []

    steps = tests_of(1.0 * (groups == np.arange(1, groups.max() + 1)[:, None]))
    centred = doses - doses.mean()
    slope, bend = tests_of(np.array([centred, centred**2]))
    turn = np.nan
    if slope and bend and bend.effect(alpha).value:
        turn = float(doses.mean()) - slope.effect(alpha).value / (2 * bend.effect(alpha).value)
    return DoseResponse(
        doses=tuple((np.bincount(groups, doses) / np.bincount(groups)).tolist()),
        estimates=tuple(step.effect(alpha) if step else None for step in steps),
        curvature_p_value=bend.p_value if bend else None,
        turn=turn if doses.min() < turn < doses.max() else None,
    )
