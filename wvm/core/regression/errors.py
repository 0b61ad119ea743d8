"""Standard errors of a model's slopes, which allow for unequal variances, subjects and drift."""

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.regression.likelihood import Fitted


def least_squares(features: Floats, target: Floats, spent: int = 0) -> Fitted:
    """Return the normal model's fit, as a batch of one. `features` is (width, rows), ones first.

    `spent` counts the degrees of freedom that were used up in adjusting the arrays.
    """
    inverse = np.linalg.pinv(features @ features.T, 1e-12, hermitian=True)
    coefficients = inverse @ (features @ target)
    residuals = target - coefficients @ features
    noise = max(float(residuals @ residuals) / max(len(target) - len(features) - spent, 1), 1e-300)
    return Fitted(
        coefficients=coefficients[None],
        scores=residuals[None] / noise,
        weights=np.full((1, len(target)), 1 / noise),
        log_likelihood=lambda: np.array([-np.log(2 * np.pi * np.e * noise) / 2]),
        covariance=lambda: noise * inverse[None, 1:, 1:],
    )


def standard_errors(
    features: Floats, fitted: Fitted, sizes: tuple[int, ...], clusters: Integers | None
) -> Floats:
    """Return each slope's standard error, as (width - 1,), for a batch of one model.

    With I = X W X' and u the scores, the model's own variance is multiplied by the largest of 1,

        Σ_clusters (I⁻¹ X_c u_c)² / I⁻¹                     the sandwich, over rows or subjects
        Σ_e ((I - I_e)⁻¹ X_e u_e)² (E - 1) / E / I⁻¹        the jackknife over E environments

    The sandwich is for noise that follows the signal, and the jackknife for a drift.
    """
    scores, weighted = features * fitted.scores[0], features * fitted.weights[0]
    parts = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    own = np.array([weighted[:, part] @ features[:, part].T for part in parts])
    whole = own.sum(axis=0)
    inverse = np.linalg.pinv(whole, 1e-10, hermitian=True)

    sums = scores if clusters is None else np.array([np.bincount(clusters, u) for u in scores])
    units = sums.shape[1]
    sandwich = ((inverse @ sums) ** 2).sum(axis=1) * units / max(units - len(features), 1)
    totals = np.array([scores[:, part].sum(axis=1) for part in parts])
    moves = np.linalg.pinv(whole - own, 1e-10, hermitian=True) @ totals[..., None]
    jackknife = (moves[..., 0] ** 2).sum(axis=0) * (len(parts) - 1) / len(parts)

    inflation = np.maximum(sandwich, jackknife) / np.maximum(np.diagonal(inverse), 1e-300)
    return np.sqrt(np.diagonal(fitted.covariance()[0]) * np.maximum(inflation[1:], 1))
