"""Logistic and negative-binomial regression, for many sets of features at once."""

from typing import Literal, NamedTuple

import numpy as np

from wvm.core.arrays import Floats

Family = Literal["binary", "count"]

_MOST_STEPS, _SETTLED = 30, 1e-3
_LONGEST_STEP = 3.0  # on the scale of the linear predictor
_RIDGE = 1e-3  # keeps a perfect separation, and dependent features, finite
_REACH = 25.0


class Fitted(NamedTuple):
    """Each is (models, rows), but for the first and last."""

    coefficients: Floats  # (models, width)
    means: Floats
    scores: Floats  # the log likelihood's slope in each row's linear predictor
    weights: Floats  # the variance of that
    excess: Floats  # (models, 1): a count's variance is mean + excess · mean²


def fit_generalised(features: Floats, target: Floats, family: Family) -> Fitted:
    """Fisher scoring. `features` is (models, width, rows), and its first row is all ones."""
    average = np.clip(target.mean(), 1e-6, np.inf if family == "count" else 1 - 1e-6)
    coefficients, excess = np.zeros(features.shape[:2]), np.zeros((len(features), 1))
    coefficients[:, 0] = np.log(average if family == "count" else average / (1 - average))
    predictor = (coefficients[:, None] @ features)[:, 0]
    ridge, moving = _RIDGE * np.diag(np.arange(features.shape[1]) > 0), np.ones(len(features), bool)
    for _ in range(_MOST_STEPS):
        means = np.exp(np.clip(predictor, -_REACH, _REACH))
        if family == "binary":
            means /= 1 + means
            scores, weights = target - means, means * (1 - means)
        else:
            excess = np.where(moving[:, None], _excess(target, means, excess), excess)
            scores, weights = (target - means) / (1 + excess * means), means / (1 + excess * means)
        if not moving.any():
            break
        information = (features * weights[:, None]) @ features.swapaxes(1, 2) + ridge
        slope = features @ scores[:, :, None] - ridge @ coefficients[:, :, None]
        step = np.linalg.solve(information + 1e-12 * np.eye(len(ridge)), slope)[..., 0]
        change = (step[:, None] @ features)[:, 0]
        length = np.abs(change).max(axis=1)
        # A fit that has settled stays, so that it does not depend on the others in its batch.
        share = (moving / np.maximum(length / _LONGEST_STEP, 1))[:, None]
        coefficients += share * step
        predictor += share * change
        moving &= length > _SETTLED
    return Fitted(coefficients, means, scores, weights, excess)


def _excess(target: Floats, means: Floats, previous: Floats) -> Floats:
    """By weighted moments: (y - mean)² - y has the expectation excess · mean²."""
    weights = 1 / (1 + previous * means) ** 2
    seen = (weights * ((target - means) ** 2 - target)).sum(axis=1, keepdims=True)
    return np.clip(seen / (weights * means**2).sum(axis=1, keepdims=True), 0.0, 100.0)
