"""Generalised linear models, fitted to many sets of features at once.

The law of the target is a `Likelihood`. The modules of `wvm.outcomes` supply them.
"""

from typing import NamedTuple, Protocol

import numpy as np

from wvm.core.arrays import Flags, Floats

_MOST_STEPS = 30
# A fit has settled once a step moves no row's linear predictor by more than this.
_SETTLED = 1e-3
# A step that would move some row's linear predictor further than this is shortened.
_LONGEST_STEP = 3.0
# This penalty on the slopes keeps them finite under perfect separation or dependent features.
_RIDGE = 1e-3
# The linear predictor is clipped here, so that its exponential cannot overflow.
_LARGEST_PREDICTOR = 25.0


class RowTerms(NamedTuple):
    """What a likelihood says of each row under each model. The first three are (models, rows)."""

    means: Floats  # the target's expected value
    scores: Floats  # the slope of the log likelihood in the row's linear predictor
    weights: Floats  # the variance of that score
    excess: Floats  # (models, 1): a count's variance is mean + excess · mean²


class Likelihood(Protocol):
    """The law of a target, given its linear predictor."""

    free_dispersion: bool
    """Whether the scores' variance is estimated, as for counts, and not taken from the weights."""

    def intercept(self, average: float) -> float:
        """Return the linear predictor at which the target's mean is `average`."""

    def row_terms(
        self, target: Floats, exponentials: Floats, excess: Floats, moving: Flags
    ) -> RowTerms:
        """Return the rows' terms, given the exponentials of their linear predictors.

        A law with a parameter besides its mean keeps that in `excess`, and updates it for the
        models that are still `moving`. Any other law passes `excess` on, and ignores `moving`.
        """

    def log_likelihoods(self, target: Floats, terms: RowTerms) -> Floats:
        """Return each row's log likelihood, as (models, rows).

        Subsets are compared by it as it stands, so a quasi-likelihood must be scaled already.
        """


def fit_generalised(
    features: Floats, target: Floats, likelihood: Likelihood
) -> tuple[Floats, RowTerms]:
    """Return each model's maximum-likelihood coefficients, and its rows' terms at them.

    Fisher scoring repeats β ← β + (X W X' + R)⁻¹ (X u - R β), where u holds the rows' scores,
    W their weights, and R is a slight ridge on every coefficient but the intercept.

    Args:
        features: X, as (models, width, rows). Each model's first feature is all ones.
        target: (rows,).

    Returns:
        The coefficients, as (models, width), and the terms.
    """
    models, width, _ = features.shape
    coefficients = np.zeros((models, width))
    coefficients[:, 0] = likelihood.intercept(float(target.mean()))
    linear_predictor = (coefficients[:, None] @ features)[:, 0]
    excess: Floats = np.zeros((models, 1))
    ridge = _RIDGE * np.diag(np.arange(width) > 0)
    moving = np.ones(models, bool)
    for _ in range(_MOST_STEPS):
        exponentials = np.exp(np.clip(linear_predictor, -_LARGEST_PREDICTOR, _LARGEST_PREDICTOR))
        terms = likelihood.row_terms(target, exponentials, excess, moving)
        excess = terms.excess
        if not moving.any():
            break
        information = (features * terms.weights[:, None]) @ features.swapaxes(1, 2) + ridge
        slope = features @ terms.scores[:, :, None] - ridge @ coefficients[:, :, None]
        step = np.linalg.solve(information + 1e-12 * np.eye(width), slope)[..., 0]
        change = (step[:, None] @ features)[:, 0]
        length = np.abs(change).max(axis=1)
        # A fit that has settled stays put, so that it does not depend on the others in its batch.
        taken = np.where(moving, 1 / np.maximum(length / _LONGEST_STEP, 1), 0.0)[:, None]
        coefficients += taken * step
        linear_predictor += taken * change
        moving &= length > _SETTLED
    return coefficients, terms
