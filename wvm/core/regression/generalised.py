"""Generalised linear models, whose target's mean is a function of the linear predictor."""

from typing import NamedTuple, Protocol

import numpy as np

from wvm.core.arrays import Flags, Floats
from wvm.core.regression.likelihood import (
    LARGEST_PREDICTOR,
    LONGEST_STEP,
    MOST_STEPS,
    RIDGE,
    SETTLED,
    Fitted,
    Guess,
    invertible,
    linear_predictors,
    weighted_products,
)

# A step's gain is the fall in deviance that it promises. A fit has settled below this one, though
# the coefficient of a rare category without events would creep on.
_SETTLED_GAIN = 1e-2
# A guess is dropped if its first step promises more than this for each row, and its information is
# renewed if a step's gain is not so many times less than the last one's.
_MOST_GUESSED_GAIN = 0.05
_LEAST_SHRINKAGE = 5


class RowTerms(NamedTuple):
    """What a likelihood says of each row under each model. The first three are (models, rows)."""

    means: Floats  # the target's expected value
    scores: Floats  # the slope of the log likelihood in the row's linear predictor
    weights: Floats  # the variance of that score
    excess: Floats  # (models, 1): a count's variance is mean + excess · mean²


class Law(Protocol):
    """A generalised linear model's law, row by row."""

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


def fit_generalised(features: Floats, target: Floats, law: Law, guess: Guess | None) -> Fitted:
    """Return each model's maximum-likelihood fit.

    Fisher scoring repeats β ← β + (X W X' + R)⁻¹ (X u - R β), where u holds the rows' scores,
    W their weights, and R is a slight ridge on every coefficient but the intercept. X W X' costs
    far more than the rest, so a guess's stands in for it while the steps shrink quickly.

    Args:
        features: X, as (models, width, rows). Each model's first feature is all ones.
        target: (rows,).
    """
    models, width, rows = features.shape
    coefficients: Floats = np.zeros((models, width))
    coefficients[:, 0] = law.intercept(float(target.mean()))
    if guess:
        coefficients = guess.coefficients.copy()
    linear_predictor = linear_predictors(coefficients, features)
    excess: Floats = np.zeros((models, 1))
    ridge = RIDGE * np.diag(np.arange(width) > 0)
    moving, gains = np.ones(models, bool), np.full(models, np.inf)
    information = guess.information if guess else None
    for count in range(MOST_STEPS):
        exponentials = np.exp(np.clip(linear_predictor, -LARGEST_PREDICTOR, LARGEST_PREDICTOR))
        terms = law.row_terms(target, exponentials, excess, moving)
        if not moving.any():
            break
        if information is None:
            information = weighted_products(features, terms.weights)
        slope = features @ terms.scores[:, :, None] - ridge @ coefficients[:, :, None]
        step = np.linalg.solve(invertible(information + ridge, 1e-12), slope)[..., 0]
        earlier, gains = gains, np.vecdot(step, slope[..., 0])
        if guess and count == 0 and not gains.max() < _MOST_GUESSED_GAIN * rows:
            return fit_generalised(features, target, law, None)
        if not guess or (_LEAST_SHRINKAGE * gains > earlier)[moving].any():
            information = None
        change = linear_predictors(step, features)
        length = np.abs(change).max(axis=1)
        # A fit that has settled stays put.
        taken = np.where(moving, 1 / np.maximum(length / LONGEST_STEP, 1), 0.0)[:, None]
        coefficients += taken * step
        linear_predictor += taken * change
        steady = (np.abs(terms.excess - excess) <= _SETTLED_GAIN * terms.excess)[:, 0]
        moving &= (length > SETTLED) & ~(steady & (gains < _SETTLED_GAIN))
        excess = terms.excess
    if guess and moving.any():
        return fit_generalised(features, target, law, None)

    def covariance() -> Floats:
        information = weighted_products(features, terms.weights) + ridge
        return np.linalg.inv(invertible(information, 1e-12))[:, 1:, 1:]

    def log_likelihood() -> Floats:
        return law.log_likelihoods(target, terms).mean(axis=1)

    return Fitted(coefficients, terms.scores, terms.weights, log_likelihood, covariance)
