"""Compare the arms of a randomised column, in every other column at once.

Each column is regressed on the arms and on the terms that are in every model, such as the sites.
An effect's variance is the larger of two estimates. The cluster-robust one allows for unequal
variances and for clusters. The model's, with a random effect for each cluster, keeps a small arm
from seeming to have no variance at all.
"""

import numpy as np
from scipy.special import stdtr, stdtrit

from wvm.core.arrays import LEAST_POSITIVE, Floats, Integers
from wvm.core.experiments.contrasts import Contrasts
from wvm.core.levels import LEVEL
from wvm.core.regression import variances
from wvm.core.regression.least_squares import least_squares
from wvm.core.regression.nuisance import Nuisance


def arm_contrasts(
    arms: Floats, values: Floats, nuisance: Nuisance, clusters: Integers | None
) -> Contrasts:
    """Return each arm's difference from the reference arm, or a dose's slope.

    Args:
        arms: (arms, rows), an indicator for each arm but the reference, or the dose alone.
        values: (rows, columns), without gaps.
        nuisance: the terms that are in every model.
        clusters: (rows,), a code from 0 for each row's replicate, if that is not the row.
    """
    fit = least_squares(arms, values, nuisance)
    robust = variances.cluster_robust(fit, clusters)
    variance = np.maximum(robust.variance, variances.classical(fit))
    contrasts = _tested(fit.slopes, variance, robust.freedom)
    if clusters is not None:
        modelled = _tested(fit.slopes, *variances.random_effects(fit, clusters))
        is_wider = _reach(modelled) > _reach(contrasts)
        contrasts = Contrasts(*np.where(is_wider, modelled, contrasts))
    return contrasts.where(fit.known & (robust.freedom[:, None] > 0))


def _tested(slopes: Floats, variance: Floats, freedoms: Floats) -> Contrasts:
    variance = np.maximum(variance, LEAST_POSITIVE)
    freedom = np.broadcast_to(np.maximum(freedoms, 1)[:, None], variance.shape)
    p_value = np.maximum(2 * stdtr(freedom, -np.abs(slopes) / np.sqrt(variance)), LEAST_POSITIVE)
    return Contrasts(slopes, variance, freedom, p_value, np.zeros(variance.shape))


def _reach(contrasts: Contrasts) -> Floats:
    return stdtrit(contrasts.freedom, 1 - LEVEL / 2) * np.sqrt(contrasts.variance)
