"""Models with a likelihood of their own, fitted to many sets of features at once.

The modules of `wvm.outcomes` supply them. In each, a row's law depends on its features through one
linear predictor η.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from wvm.core.arrays import ROUNDING_SHARE, Floats

MOST_STEPS = 30
# A fit has settled once a step moves no row's linear predictor by more than this.
SETTLED = 1e-3
# A step that would move some row's linear predictor further than this is shortened.
LONGEST_STEP = 3.0
# This penalty on the slopes keeps them finite under perfect separation or dependent features.
RIDGE = 1e-3
# The linear predictor is clipped here, so that its exponential cannot overflow.
LARGEST_PREDICTOR = 25.0


class Fitted(NamedTuple):
    """A batch of models at their maximum-likelihood coefficients."""

    coefficients: Floats  # (models, width), with the intercept's first
    scores: Floats  # (models, rows): the slope of the log likelihood in each row's η
    weights: Floats  # (models, rows): the variance of that score
    # These two are worked out only when they are asked for. The first is (models,), and is the
    # mean over rows. The second is the slopes' covariance, as (models, width - 1, width - 1).
    log_likelihood: Callable[[], Floats]
    covariance: Callable[[], Floats]
    # Each row's part of the slopes' score, (models, width - 1, rows), if that is not x · score.
    score_residuals: Callable[[], Floats] | None = None

    def influences(self, features: Floats) -> Floats:
        """Return how far each row moves each slope of the first model, as (width - 1, rows)."""
        if self.score_residuals:
            return self.covariance()[0] @ self.score_residuals()[0]
        # Centring by the weights takes the intercept out of the slopes' scores.
        centres = np.average(features[1:], axis=1, weights=self.weights[0], keepdims=True)
        information = weighted_products((features[1:] - centres)[None], self.weights[:1])[0]
        inverse = np.linalg.pinv(information, ROUNDING_SHARE, hermitian=True)
        return inverse @ ((features[1:] - centres) * self.scores[0])


class Guess(NamedTuple):
    """Where a batch's fits should end, as a neighbouring model's fit suggests."""

    coefficients: Floats  # (models, width)
    information: Floats  # (models, width, width)


class Likelihood(Protocol):
    """The law of a target, given its linear predictor."""

    free_dispersion: bool
    """Whether the scores' variance is estimated, as for counts, and not taken from the weights."""

    def fit(self, features: Floats, target: Floats, guess: Guess | None = None) -> Fitted:
        """Return the fits to `target`, (rows,), of `features`, (models, width, rows).

        Each model's first feature is all ones. A guess only saves time, and may be ignored.
        """


def maximise(
    start: Floats,
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    length: Callable[[Floats, Floats], Floats],
) -> Floats:
    """Return each model's parameters at its maximum, as (models, count), by Newton's method.

    `derivatives` returns the gradient and minus the Hessian at some parameters. `length` says how
    far a step from them would move the linear predictor, as (models,).
    """
    parameters, moving = start, np.ones(len(start), bool)
    for _ in range(MOST_STEPS):
        gradient, information = derivatives(parameters)
        step = np.linalg.solve(invertible(information), gradient[..., None])[..., 0]
        lengths = length(parameters, step)
        # A fit that has settled stays put, so that it does not depend on the others in its batch.
        taken = np.where(moving, 1 / np.maximum(lengths / LONGEST_STEP, 1), 0.0)
        parameters = parameters + taken[:, None] * step
        moving &= lengths > SETTLED
        if not moving.any():
            break
    return parameters


def invertible(information: Floats, ridge: float = 0.0) -> Floats:
    """Return the matrices with a ridge that outweighs their rounding, however large they are.

    Large counts give so much information that a fixed ridge is lost, and with it the inverse of two
    features that are the same.
    """
    return information + (ridge + 1e-12 * information) * np.eye(information.shape[-1])


def linear_predictors(coefficients: Floats, features: Floats) -> Floats:
    """Return η, as (models, rows), from (models, width) and (models, width, rows)."""
    return (coefficients[:, None] @ features)[:, 0]


def weighted_products(features: Floats, weights: Floats) -> Floats:
    """Return X W X', as (models, width, width), for weights of (models, rows)."""
    return (features * weights[:, None]) @ features.swapaxes(1, 2)
