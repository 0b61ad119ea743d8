"""Maximum likelihood, for many sets of features at once.

In each model a row's law depends on its features through one linear predictor η. The search of
subsets fits thousands of such models, so the fits go in batches: `fit_generalised` for logistic
and negative-binomial models, and `fit_proportional_odds` for ordinal ones. `maximise` is Newton's
method, which Cox's model and the conditional likelihoods also use. All expect features of about
unit variance. For a single model in the data's units, call `estimate.estimate`.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from wvm.arrays import ROUNDING_SHARE, Flags, Floats

MOST_STEPS = 30
# A fit has settled once a step moves no row's linear predictor by more than this.
SETTLED = 1e-3
# A step that would move some row's linear predictor further than this is shortened.
LONGEST_STEP = 3.0
# This penalty on the slopes keeps them finite under perfect separation or dependent features.
RIDGE = 1e-3
# The linear predictor is clipped here, so that its exponential cannot overflow.
LARGEST_PREDICTOR = 25.0


# A step's gain is the fall in deviance that it promises. A fit has settled below this one, though
# the coefficient of a rare category without events would creep on.
_SETTLED_GAIN = 1e-2
# A guess is dropped if its first step promises more than this for each row, and its information is
# renewed if a step's gain is not this many times less than the gain before it.
_MOST_GUESSED_GAIN = 0.05
_LEAST_SHRINKAGE = 5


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
    far more than the rest, so the guess's value is used while the steps shrink quickly.

    Parameters
    ----------
    features : (models, width, rows)
        X. Each model's first feature is all ones.
    target : (rows,)
    law
        The target's distribution.
    guess
        A starting point, which only saves time.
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


def fit_proportional_odds(features: Floats, target: Floats) -> Fitted:
    """Fit the proportional-odds model P(y ≤ k) = F(θ_k - η), where F is logistic.

    Parameters
    ----------
    features : (models, width, rows)
        Each model's first feature is all ones. The cut points θ take the intercept's place, so
        that feature's coefficient is 0.
    target : (rows,)

    Notes
    -----
    For a row at level k, let a = F(θ_k - η) and b = F(θ_(k-1) - η), with the densities
    f_a = a (1 - a) and f_b = b (1 - b). Then

        likelihood = a - b        score = a + b - 1        weight = f_a + f_b

    References
    ----------
    McCullagh, P. (1980). Regression models for ordinal data. Journal of the Royal Statistical
    Society B 42, 109-142.
    """
    _, levels, counts = np.unique(target, return_inverse=True, return_counts=True)
    x, cuts = features[:, 1:], len(counts) - 1
    models, width, rows = x.shape
    # These are (rows, cuts), and mark the cut points above and below each row's level.
    above, below = np.eye(cuts + 1, cuts)[levels], np.eye(cuts + 1, cuts, -1)[levels]

    def chances(parameters: Floats) -> tuple[Floats, Floats]:
        """Return a and b, each as (models, rows)."""
        predictors = linear_predictors(parameters[:, :width], x)
        ends = np.full((models, 1), np.inf)
        points = np.hstack([-ends, parameters[:, width:], ends])
        upper, lower = points[:, levels + 1] - predictors, points[:, levels] - predictors
        return (1 + np.tanh(upper / 2)) / 2, (1 + np.tanh(lower / 2)) / 2

    def derivatives(parameters: Floats) -> tuple[Floats, Floats]:
        a, b = chances(parameters)
        f_a, f_b, chance = a * (1 - a), b * (1 - b), np.maximum(a - b, ROUNDING_SHARE)
        up, down = f_a / chance, f_b / chance
        of_slopes = (x @ (a + b - 1)[..., None])[..., 0] - RIDGE * parameters[:, :width]
        gradient = np.hstack([of_slopes, up @ above - down @ below])

        information = np.zeros((models, width + cuts, width + cuts))
        information[:, :width, :width] = weighted_products(x, f_a + f_b)
        mixed = -(x * f_a[:, None]) @ above - (x * f_b[:, None]) @ below
        information[:, :width, width:], information[:, width:, :width] = mixed, mixed.swapaxes(1, 2)
        cut = np.arange(width, width + cuts)
        information[:, cut, cut] = (up * (up + 2 * a - 1)) @ above
        information[:, cut, cut] += (down * (down + 1 - 2 * b)) @ below
        neighbouring = -((up * down) @ above)[:, 1:]
        information[:, cut[1:], cut[:-1]] = information[:, cut[:-1], cut[1:]] = neighbouring
        return gradient, information + RIDGE * np.eye(width + cuts)

    def length(parameters: Floats, step: Floats) -> Floats:
        moves = np.hstack([linear_predictors(step[:, :width], x), step[:, width:]])
        # No step may close more than half of a gap, so that the cut points stay in order.
        closing = -np.diff(step[:, width:]) / np.diff(parameters[:, width:])
        limit = 2 * LONGEST_STEP * closing.max(axis=1, initial=0.0)
        return np.maximum(np.abs(moves).max(axis=1), limit)

    shares = np.cumsum(counts[:-1]) / rows
    start = np.tile(np.append(np.zeros(width), np.log(shares / (1 - shares))), (models, 1))
    fitted = maximise(start, derivatives, length)
    a, b = chances(fitted)
    return Fitted(
        coefficients=np.hstack([np.zeros((models, 1)), fitted[:, :width]]),
        scores=a + b - 1,
        weights=np.maximum(a * (1 - a) + b * (1 - b), ROUNDING_SHARE),
        log_likelihood=lambda: np.log(np.maximum(a - b, ROUNDING_SHARE)).mean(axis=1),
        covariance=lambda: np.linalg.inv(derivatives(fitted)[1])[:, :width, :width],
    )
