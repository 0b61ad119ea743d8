"""Compare the arms of a randomised column, in every other column at once.

Each column is regressed on the arms and on the terms that are in every model, such as the sites.
An effect's variance is the larger of two estimates. The cluster-robust one allows for unequal
variances and for clusters. The classical one keeps a small arm in which a rare event never happened
from seeming to have no variance at all.
"""

import numpy as np
from scipy.special import stdtr

from wvm.core.arrays import Floats, Integers
from wvm.core.experiments.contrasts import Contrasts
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
    freedom = np.broadcast_to(robust.freedom[:, None], variance.shape)
    statistic = np.abs(fit.slopes) / np.sqrt(np.maximum(variance, 1e-300))
    p_value = 2 * stdtr(np.maximum(freedom, 1), -statistic)
    contrasts = Contrasts(fit.slopes, variance, freedom, p_value, np.zeros(variance.shape))
    return contrasts.where(fit.known & (freedom > 0))
