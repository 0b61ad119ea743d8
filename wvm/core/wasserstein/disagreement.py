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

_LEVELS = np.linspace(0.03, 0.97, 48)
_HELD_OUT_SHARE, _ROUNDS = 0.25, 3


def gaps(distance: Distance, residuals: Floats) -> Floats:
    """Each environment's Wasserstein distance from the median environment."""
    ranked = (np.sort(residuals[part]) for part in distance.slices)
    quantiles = np.array([sample[(_LEVELS * len(sample)).astype(int)] for sample in ranked])
    return np.sqrt(((quantiles - np.median(quantiles, axis=0)) ** 2).mean(axis=1))


def majority_residuals(
    features: Sequence[Floats], target: Floats, distance: Distance, residuals: Floats
) -> Floats:
    """The residuals, on all rows, of a fit to the environments that agree best."""
    count = len(distance.sizes) - int(_HELD_OUT_SHARE * len(distance.sizes))
    if count == len(distance.sizes):
        return residuals
    space = Space(features, distance.rows)
    outcomes = []
    for current in (residuals, space.residuals(target, space.project(target))):
        for _ in range(_ROUNDS):
            kept = np.sort(np.argsort(gaps(distance, current), kind="stable")[:count])
            value, current = _fit_on(kept, features, target, distance)
        outcomes.append((value, current))
    return min(outcomes, key=lambda outcome: outcome[0])[1]


def _fit_on(
    kept: Integers, features: Sequence[Floats], target: Floats, distance: Distance
) -> tuple[float, Floats]:
    rows = np.r_[tuple(distance.slices[environment] for environment in kept)]
    own_target, *own = (values[rows] - values[rows].mean() for values in (target, *features))
    among = Distance(distance.sizes[kept].tolist(), distance.trim)
    found = fit(
        among, MultiStart(Space(own, len(rows)), own_target, [], np.random.default_rng(0)), 1
    )
    return found.statistic, subtract_fit(target, features, found.coefficients)
