"""Shrink each column's variance toward those of the others, as limma does (Smyth, 2004).

The true variances are taken to follow a scaled inverse chi-square, with d0 degrees of freedom about
a scale s0². Both come from the moments of the logarithms of the estimates. An estimate s² with d
degrees of freedom then becomes (d0 s0² + d s²) / (d0 + d), and has d0 + d. Columns that are unlike
each other give a small d0, and so borrow next to nothing. Nor does a column whose variance is too
large for that law (Phipson et al., 2016).
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, fdtrc, polygamma

from wvm.core.arrays import Floats
from wvm.core.levels import ENOUGH_ROWS
from wvm.core.regression.curves import knots_of, natural_spline


def moderated(
    variances: Floats, freedoms: Floats, levels: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the shrunken variances and their degrees of freedom. All arrays are (columns,).

    With `levels`, such as the columns' means, s0² is a smooth function of those. A column without
    an estimate takes no part, and is returned as it is.
    """
    known = (freedoms > 0) & (variances > 0) & np.isfinite(variances + freedoms)
    if known.sum() < 2:
        return variances, freedoms
    own, halves = variances[known], freedoms[known] / 2
    logs = np.log(own) - digamma(halves) + np.log(halves)
    features = np.ones((1, len(logs)))
    if levels is not None and len(logs) >= ENOUGH_ROWS:
        ranks = np.unique(levels[known], return_inverse=True)[1] / len(logs)
        features = np.vstack([features, natural_spline(ranks, knots_of(ranks))])
    trend = np.linalg.lstsq(features.T, logs)[0] @ features
    excess = ((logs - trend) ** 2).sum() / (len(logs) - len(features)) - polygamma(1, halves).mean()
    # The prior cannot be worth more than all the other columns together.
    half = _inverse_trigamma(float(excess), float(halves.sum() - halves.max()))
    prior = np.exp(trend + digamma(half) - np.log(half))
    # A column is believed to follow the law as far as its tail chance matches its rank.
    tails = fdtrc(2 * halves, 2 * half, own / prior)
    belief = np.minimum(tails * len(own) / (tails.argsort().argsort() + 0.5), 1.0)
    borrowed = belief * half / (half + halves)
    shrunken, pooled = variances.copy(), freedoms.astype(float)
    shrunken[known] = borrowed * prior + (1 - borrowed) * own
    pooled[known] = 2 * halves / (1 - borrowed)
    return shrunken, pooled


def _inverse_trigamma(value: float, most: float) -> float:
    """Return the x at which the trigamma function, which falls, has this value; or else `most`."""
    if polygamma(1, most) >= value:
        return most
    return brentq(lambda x: polygamma(1, x) - value, value**-0.5 / 2, most)
