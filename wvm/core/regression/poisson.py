"""Poisson's regression with a free rate for each stratum.

With the robust variance it gives a rate ratio for any count, and a risk ratio for a target of 0 and
1 (Zou, 2004). Each stratum's rate is profiled out, so there may be thousands.
"""

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.regression import likelihood
from wvm.core.regression.likelihood import LARGEST_PREDICTOR, RIDGE


def fit_poisson(features: Floats, counts: Floats, strata: Integers) -> tuple[Floats, Floats]:
    """Return the slopes of `features`, (width, rows), and each row's influence on them."""
    totals, ridge = np.bincount(strata, counts)[strata], RIDGE * np.eye(len(features))

    def terms(slopes: Floats) -> tuple[Floats, Floats]:
        """Return each row's part of the score, and the information."""
        rates = np.exp(np.clip(slopes @ features, -LARGEST_PREDICTOR, LARGEST_PREDICTOR))
        shares = rates / np.bincount(strata, rates)[strata]
        centred = features - [np.bincount(strata, shares * own)[strata] for own in features]
        means = shares * totals
        return centred * (counts - means), (centred * means) @ centred.T + ridge

    def derivatives(slopes: Floats) -> tuple[Floats, Floats]:
        scores, information = terms(slopes[0])
        return scores.sum(axis=1) - RIDGE * slopes, information[None]

    start = np.zeros((1, len(features)))
    (slopes,) = likelihood.maximise(start, derivatives, lambda _, s: np.abs(s @ features).max(1))
    scores, information = terms(slopes)
    return slopes, np.linalg.solve(likelihood.invertible(information), scores)
