"""Choose the predictors worth testing. All arrays are standardised, as (columns, rows)."""

import warnings

import numpy as np

from wvm.core.arrays import Floats, Integers

_FIRST_PASS = 2  # times as many predictors as are wanted


def adaptive_lasso(features: Floats, owners: Integers, target: Floats, count: int) -> list[int]:
    """At most `count` owners of features.

    A plain Lasso keeps twice as many. A second one, whose penalty on each feature is the
    inverse of its least-squares coefficient, then prefers direct effects to columns that
    are merely correlated with the target (Zou, 2006).
    """
    kept = np.unique(owners)
    if len(kept) > _FIRST_PASS * count:
        kept = np.array(lasso(features, owners, target, _FIRST_PASS * count))
    if len(kept) <= count:
        return kept.tolist()
    inside = np.isin(owners, kept)
    features = features[inside]
    weights = np.abs(np.linalg.lstsq(features @ features.T, features @ target, rcond=1e-10)[0])
    features *= (weights / (weights.max() or 1.0))[:, None]
    return lasso(features, owners[inside], target, count)


def lasso(features: Floats, owners: Integers, target: Floats, count: int) -> list[int]:
    """The owners at the last point on the Lasso's path that has at most `count`."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # twins; the caller keeps both
        steps = count + count // 2 + 2
        while True:
            _, _, path = lars_path(features.T, target, Gram="auto", method="lasso", max_iter=steps)
            active = [np.unique(owners[point != 0]) for point in path.T]
            if len(active[-1]) > count or len(active) <= steps:
                return [chosen for chosen in active if len(chosen) <= count][-1].tolist()
            steps *= 2
