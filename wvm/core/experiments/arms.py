"""Compare the arms of a randomised column, in every other column at once.

Each column y is regressed on the arms and on the terms that are in every model, such as the
sites. With D the arms' indicators less their fit on those terms, the effects are L y, for the
weights L = (D D')⁻¹ D. Their variance is the larger of two estimates:

    robust     Σ_clusters (Σ_i L_i e_i)² / (1 - leverage)      for the residuals e
    classical  s² Σ_i L_i²

The robust one allows for unequal variances and for clusters. The classical one keeps a small arm
in which a rare event never happened from seeming to have no variance at all.
"""

import numpy as np
from scipy.special import stdtr

from wvm.core.arrays import Floats, Integers
from wvm.core.experiments.contrasts import Contrasts
from wvm.core.experiments.drift import indicators
from wvm.core.regression.nuisance import Nuisance
from wvm.core.scaling import standardise


def arm_contrasts(
    arms: Floats, values: Floats, nuisance: Nuisance, clusters: Integers | None, strata: int
) -> Contrasts:
    """Return each arm's difference from the reference arm, or a dose's slope.

    Args:
        arms: (arms, rows), an indicator for each arm but the reference, or the dose alone.
        values: (rows, columns), without gaps.
        nuisance: the terms that are in every model.
        clusters: (rows,), a code from 0 for what was randomised, if that is not the row.
        strata: how many of the terms are sites, each of which costs one cluster's freedom.
    """
    rows = len(values)
    own = np.array([_adjusted(arm, nuisance) for arm in arms])
    gram = own @ own.T
    inverse = np.linalg.pinv(gram, 1e-10, hermitian=True)
    estimable = np.diagonal(inverse @ gram) > 1 - 1e-6
    weights = inverse @ own
    adjusted = np.transpose([_adjusted(column, nuisance) for column in values.T])
    shift = weights @ adjusted
    residuals = adjusted - own.T @ shift

    room = rows - nuisance.rank - 1 - int(estimable.sum())
    classical = np.outer((weights**2).sum(axis=1), (residuals**2).sum(axis=0) / max(room, 1))
    member = indicators(np.arange(rows) if clusters is None else clusters).T
    count = member.shape[0]
    spent = nuisance.rank + 1 if clusters is None else min(strata, count // 2)
    sums = member @ own.T
    leverage = ((sums @ inverse) * sums).sum(axis=1) / member.sum(axis=1) + spent / count
    inflation = 1 / np.maximum(1 - leverage, 1 / count)
    robust = np.array([inflation @ (member @ (residuals * one[:, None])) ** 2 for one in weights])
    variance = np.maximum(robust, classical)

    # By Satterthwaite's rule, a variance that rests on a few clusters has little freedom.
    shares = member @ (weights**2).T
    effective = shares.sum(axis=0) ** 2 / np.maximum((shares**2).sum(axis=0), 1e-300)
    freedom = np.minimum(effective - 1, count - spent - estimable.sum())
    freedom = np.broadcast_to(freedom[:, None], shift.shape)

    known = estimable[:, None] & (freedom >= 1) & adjusted.any(axis=0)
    statistic = np.abs(shift) / np.sqrt(np.maximum(variance, 1e-300))
    p_value = 2 * stdtr(np.maximum(freedom, 1), -statistic)
    return Contrasts(shift, variance, freedom, p_value, np.zeros(shift.shape)).where(known)


def _adjusted(values: Floats, nuisance: Nuisance) -> Floats:
    """Return the values less their fit on the terms, in their own units."""
    scaled = np.array(values, float)
    scale = standardise(scaled)
    return nuisance.remove(scaled) * scale
