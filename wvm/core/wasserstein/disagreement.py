"""Which environments stand in the way of an invariant fit.

A fit to all of them bends towards the odd ones and spreads the blame. So the odd ones
are held out, as in least trimmed squares, and measured against a fit to the rest.
"""

from collections.abc import Sequence

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.regression.space import Space, subtract_fit
from wvm.core.wasserstein.distance import Distance
from wvm.core.wasserstein.fitting import MultiStart, fit

# Quantile functions are compared at these levels, which leave out the noisy extremes.
_QUANTILE_LEVELS = np.linspace(0.03, 0.97, 48)

# This share of the environments is held out, so that as many odd ones cannot bend the fit.
_HELD_OUT_SHARE = 0.25

# A new fit can change which environments agree best, so they are chosen this many times.
_REFITS = 3


def gaps(distance: Distance, residuals: Floats) -> Floats:
    """Return each environment's Wasserstein distance from the median environment.

        gap_e = sqrt(mean over t of (Q_e(t) - median over e' of Q_e'(t))²)

    Q_e is the quantile function of environment e's residuals, and t runs over a grid of levels.
    `residuals` is (rows,), and the result is (environments,).
    """
    ranked = (np.sort(residuals[part]) for part in distance.slices)
    quantiles = np.array(
        [sample[(_QUANTILE_LEVELS * len(sample)).astype(int)] for sample in ranked]
    )
    return np.sqrt(((quantiles - np.median(quantiles, axis=0)) ** 2).mean(axis=1))


def majority_residuals(
    features: Sequence[Floats], target: Floats, distance: Distance, residuals: Floats
) -> Floats:
    """Return the residuals, on all rows, of a fit to the environments that agree best.

    Choosing the environments with the least gaps alternates with fitting them. That is begun
    from `residuals` and from least squares, and the lower final Wasserstein variance wins. With
    too few environments to hold one out, `residuals` is returned. Each feature, `target` and
    `residuals` is (rows,).
    """
    count = len(distance.sizes) - int(_HELD_OUT_SHARE * len(distance.sizes))
    if count == len(distance.sizes):
        return residuals
    space = Space(features, distance.rows)
    attempts = []
    for current in (residuals, space.residuals(target, space.project(target))):
        for _ in range(_REFITS):
            kept = np.sort(np.argsort(gaps(distance, current), kind="stable")[:count])
            value, current = _fit_on(kept, features, target, distance)
        attempts.append((value, current))
    return min(attempts, key=lambda attempt: attempt[0])[1]


def _fit_on(
    kept: Integers, features: Sequence[Floats], target: Floats, distance: Distance
) -> tuple[float, Floats]:
    """Fit the `kept` environments; return their Wasserstein variance and all rows' residuals."""
    parts = [distance.slices[environment] for environment in kept]
    rows = np.concatenate([np.arange(part.start, part.stop) for part in parts])
    own_target = target[rows] - target[rows].mean()
    own_features = [feature[rows] - feature[rows].mean() for feature in features]
    own_distance = Distance(distance.sizes[kept].tolist(), distance.trim)
    search = MultiStart(Space(own_features, len(rows)), own_target, [], np.random.default_rng(0))
    found = fit(own_distance, search, starts=1)
    return found.statistic, subtract_fit(target, features, found.coefficients)
