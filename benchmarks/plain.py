"""The paper's algorithm written plainly, as the baseline for speed and depth.

It shares no code with `wvm`, and assumes environments of one size.
"""

import numpy as np
from scipy import optimize, stats
from sklearn.linear_model import lars_path

from wvm.arrays import Floats


def minimum(X: Floats, y: Floats, environments: int) -> float:
    """L-BFGS with 50 corrections, from least squares."""
    X, y = X - X.mean(axis=0), y - y.mean()

    def value_and_gradient(coefficients: Floats) -> tuple[float, Floats]:
        residuals = (y - X @ coefficients).reshape(environments, -1)
        order = np.argsort(residuals, axis=1)
        ranked = np.take_along_axis(residuals, order, axis=1)
        gaps = np.empty_like(ranked)
        np.put_along_axis(gaps, order, ranked - ranked.mean(axis=0), axis=1)
        return float(np.mean(gaps**2)), -2 * X.T @ gaps.ravel() / len(y)

    start = np.linalg.lstsq(X, y)[0]
    options = {"maxcor": 50}
    return optimize.minimize(
        value_and_gradient, start, jac=True, method="L-BFGS-B", options=options
    ).fun


def lasso(X: Floats, y: Floats, count: int) -> list[int]:
    scaled = (X - X.mean(axis=0)) / X.std(axis=0)
    path = lars_path(scaled, y - y.mean(), Gram="auto", method="lasso", max_iter=3 * count)[2]
    last = np.flatnonzero((path != 0).sum(axis=0) <= count)[-1]
    return np.flatnonzero(path[:, last]).tolist()


def find_causes(
    X: Floats, y: Floats, environments: int, alpha: float = 0.1
) -> tuple[Floats, float]:
    """Each column's statistic, and the bootstrap threshold."""
    statistics = [minimum(np.delete(X, k, axis=1), y, environments) for k in range(X.shape[1])]
    rng, size = np.random.default_rng(0), len(y) // environments
    first_rows = np.repeat(np.arange(environments) * size, size)
    resamples = (first_rows + rng.integers(size, size=len(y)) for _ in range(50))
    draws = [minimum(X[rows], y[rows], environments) for rows in resamples]
    mean, variance = np.mean(draws), np.var(draws, ddof=1)
    return np.array(statistics), stats.gamma.isf(alpha, mean**2 / variance, scale=variance / mean)
