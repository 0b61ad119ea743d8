"""Cochran's test that an effect is the same in every environment."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc, ndtri, stdtrit

from wvm.core.arrays import LEAST_POSITIVE, Floats
from wvm.core.experiments.contrasts import Contrasts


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
