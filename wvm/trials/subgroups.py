"""How an effect varies: between the environments, and along a dose.

Cochran's test that an effect is the same in every environment.
"""

from math import isfinite
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc, ndtri, stdtrit

from wvm.analysis.claims import DoseResponse, Within
from wvm.arrays import LEAST_POSITIVE, Floats, codes_of
from wvm.experiments.contrasts import Comparison, Contrasts
from wvm.experiments.measurement import Measurement
from wvm.significance import LEVEL
from wvm.spelling import MOST_DRAWN
from wvm.study.roles import Study
from wvm.trials.arm_comparison import Arms
from wvm.trials.arm_effects import Sized, estimates_of, sizes_among

# A dose with too many values to draw is cut into so many groups.
_DOSE_GROUPS = 5


def by_environment(
    study: Study, arms: Arms, values: Floats, alpha: float
) -> list[tuple[dict[str, Within], float | None]]:
    """Return, for each arm, its effect in every environment and the p-value that they are equal."""
    codes, filled = study.codes[arms.rows], ~np.isnan(values)
    within: list[dict[str, Within]] = [{} for _ in arms.experiments]
    sizes: list[list[Sized]] = [[] for _ in arms.experiments]
    # The arms cannot be compared within environments that are made of them.
    is_crossed = arms.sites.any() and arms.sites.max() == codes_of(codes).max()
    for code in np.unique(codes[codes >= 0]).tolist() if is_crossed else ():
        among = filled & (codes == code)
        counts, reference = arms.totals(among * 1.0)
        for row, sized in enumerate(sizes_among(study, arms, values, among)):
            other = int(reference) if arms.experiments[row].arm else None
            one = Within(sized.at(alpha) if sized else None, int(counts[row]), other)
            within[row][study.roles.environments[code]] = one
            sizes[row] += [sized] if sized else []
    return list(zip(within, map(_heterogeneity, sizes), strict=True))


def by_stratum(
    measurement: Measurement, comparison: Comparison, target: int, first: int, alpha: float
) -> list[dict[str, Any]]:
    """Return each intervention's effects in the strata, and their test, as fields of an Effect.

    The comparison's experiments start at the position `first`.
    """
    own = slice(first, first + len(comparison.experiments))
    every = measurement.within_strata(measurement.feature_of(target))
    contrasts = Contrasts(*(field[:, own] for field in every))
    filled = ~np.isnan(measurement.study.table.values[target][comparison.rows])
    within: list[dict[str, Within]] = [{} for _ in comparison.experiments]
    for stratum, (label, inside) in enumerate(measurement.strata.items()):
        counts, reference = comparison.totals(1.0 * (filled & inside[comparison.rows]))
        estimates = estimates_of(
            Contrasts(*(field[stratum, :, None] for field in contrasts)), alpha
        )
        for row, estimate in enumerate(estimates):
            within[row][label] = Within(estimate, int(counts[row]), int(reference))
    return [
        {"by_environment": effects, "heterogeneity_p_value": p_value if isfinite(p_value) else None}
        for effects, p_value in zip(
            within, cochran_p_values(contrasts, LEVEL).tolist(), strict=True
        )
    ]


def _heterogeneity(sizes: list[Sized]) -> float | None:
    ends = [(e.value, e.low, e.high) for one in sizes if isfinite((e := one.at(LEVEL)).value)]
    if len(ends) < 2:
        return None
    values, lows, highs = np.transpose(ends)
    return heterogeneity_p_value(values, lows, highs, LEVEL)


def dose_response(
    study: Study, arms: Arms, values: Floats, scores: Floats, alpha: float
) -> DoseResponse | None:
    """Return each dose against the lowest, and the test of a squared term in the `scores`."""
    (doses,), groups = arms.given, codes_of(arms.given[0])
    if groups.max() < 2:
        return None
    if groups.max() >= MOST_DRAWN:
        cuts = np.quantile(doses, np.arange(1, _DOSE_GROUPS) / _DOSE_GROUPS)
        groups = codes_of(np.searchsorted(cuts, doses))
    indicators = (groups == np.arange(1, groups.max() + 1)[:, None]) * 1.0
    every = np.ones(len(doses), bool)
    sizes = sizes_among(study, arms.recoded(indicators), values, every) if groups.any() else []
    centred = doses - doses.mean()
    parabola = arms.recoded(np.array([centred, centred**2])).contrasts(scores[:, None])
    slope, bend = parabola.shift[:, 0].tolist()
    turn = float(doses.mean()) - slope / (2 * bend) if bend else np.nan
    return DoseResponse(
        doses=tuple((np.bincount(groups, doses) / np.bincount(groups)).tolist()),
        estimates=tuple(one.at(alpha) if one else None for one in sizes),
        curvature_p_value=float(parabola.p_value[1, 0]) if isfinite(bend) else None,
        turn=turn if doses.min() < turn < doses.max() else None,
    )


def heterogeneity_p_value(values: Floats, lows: Floats, highs: Floats, alpha: float) -> float:
    """Return the p-value of Q = Σ ((value - common) / error)², at the common effect that fits best.

    Each error is read off the environment's interval of level 1 - alpha, on the side of the common
    effect. So a small environment's few degrees of freedom, or its few events, count against it.
    """
    span, quantile = float(np.ptp(values)), ndtri(1 - alpha / 2)

    def statistic(place: float) -> float:
        gaps = values.min() + place * span - values
        reaches = np.where(gaps > 0, highs - values, values - lows)
        return float(((quantile * gaps / np.maximum(reaches, LEAST_POSITIVE**0.25)) ** 2).sum())

    least = minimize_scalar(statistic, bounds=(0, 1), options={"xatol": 1e-9}).fun
    return max(float(chdtrc(len(values) - 1, least)), LEAST_POSITIVE)


def cochran_p_values(contrasts: Contrasts, alpha: float) -> Floats:
    """Return the same test for Student's intervals, which has a closed form; NaN if there is none.

    The contrasts are (environments, experiments).
    """
    widening = stdtrit(contrasts.freedom, 1 - alpha / 2) / ndtri(1 - alpha / 2)
    weights, shifts = 1 / (contrasts.variance * widening**2), np.nan_to_num(contrasts.shift)
    common = (weights * shifts).sum(axis=0) / np.maximum(weights.sum(axis=0), LEAST_POSITIVE)
    statistic, freedom = (
        (weights * (shifts - common) ** 2).sum(axis=0),
        (weights > 0).sum(axis=0) - 1,
    )
    p_values = np.maximum(chdtrc(np.maximum(freedom, 1), statistic), LEAST_POSITIVE)
    return np.where(freedom > 0, p_values, np.nan)
