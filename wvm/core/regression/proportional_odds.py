"""The proportional-odds model of an ordered target: P(y ≤ k) = F(θ_k - η), with F logistic.

The cut points θ are fitted with the slopes. For a row at level k, let a = F(θ_k - η) and
b = F(θ_(k-1) - η), with densities f_a = a (1 - a) and f_b = b (1 - b). Then

    likelihood = a - b        score = a + b - 1        weight = f_a + f_b
"""

import numpy as np

from wvm.core.arrays import ROUNDING_SHARE, Floats
from wvm.core.regression import likelihood
from wvm.core.regression.likelihood import LONGEST_STEP, RIDGE, Fitted


def fit_proportional_odds(features: Floats, target: Floats) -> Fitted:
    """Return the fits of `features`, (models, width, rows), whose first is all ones.

    The cut points take the intercept's place, so that coefficient is 0.
    """
    _, levels, counts = np.unique(target, return_inverse=True, return_counts=True)
    x, cuts = features[:, 1:], len(counts) - 1
    models, width, rows = x.shape
    # These are (rows, cuts), and mark the cut point above each row's level and the one below it.
    above, below = np.eye(cuts + 1, cuts)[levels], np.eye(cuts + 1, cuts, -1)[levels]

    def chances(parameters: Floats) -> tuple[Floats, Floats]:
        """Return a and b, each as (models, rows)."""
        predictors = likelihood.linear_predictors(parameters[:, :width], x)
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
        information[:, :width, :width] = likelihood.weighted_products(x, f_a + f_b)
        mixed = -(x * f_a[:, None]) @ above - (x * f_b[:, None]) @ below
        information[:, :width, width:], information[:, width:, :width] = mixed, mixed.swapaxes(1, 2)
        own = np.arange(width, width + cuts)
        information[:, own, own] = (up * (up + 2 * a - 1)) @ above
        information[:, own, own] += (down * (down + 1 - 2 * b)) @ below
        neighbouring = -((up * down) @ above)[:, 1:]
        information[:, own[1:], own[:-1]] = information[:, own[:-1], own[1:]] = neighbouring
        return gradient, information + RIDGE * np.eye(width + cuts)

    def length(parameters: Floats, step: Floats) -> Floats:
        moves = np.hstack([likelihood.linear_predictors(step[:, :width], x), step[:, width:]])
        # No step may close more than half of a gap, so that the cut points stay in order.
        closing = -np.diff(step[:, width:]) / np.diff(parameters[:, width:])
        limit = 2 * LONGEST_STEP * closing.max(axis=1, initial=0.0)
        return np.maximum(np.abs(moves).max(axis=1), limit)

    shares = np.cumsum(counts[:-1]) / rows
    start = np.tile(np.append(np.zeros(width), np.log(shares / (1 - shares))), (models, 1))
    fitted = likelihood.maximise(start, derivatives, length)
    a, b = chances(fitted)
    return Fitted(
        coefficients=np.hstack([np.zeros((models, 1)), fitted[:, :width]]),
        scores=a + b - 1,
        weights=np.maximum(a * (1 - a) + b * (1 - b), ROUNDING_SHARE),
        log_likelihood=lambda: np.log(np.maximum(a - b, ROUNDING_SHARE)).mean(axis=1),
        covariance=lambda: np.linalg.inv(derivatives(fitted)[1])[:, :width, :width],
    )
