"""The variances of a regression's slopes, under each assumption about the errors.

A cluster is a set of rows whose errors may be correlated. Its code is in `clusters`, (rows,), and
without that each row is a cluster. L is the matrix that turns a column into its slopes (see
`least_squares`), e holds the residuals, and H is the hat matrix of the whole model.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import stdtrit

from wvm.arrays import ROUNDING_SHARE, Floats, Integers, column_products
from wvm.regression.least_squares import LeastSquares
from wvm.significance import LEVEL


class Variance(NamedTuple):
    """The slopes' variances, and their degrees of freedom. Each is (features, columns)."""

    variance: Floats
    df: Floats  # This is 0 where a slope rests on a single cluster, whose error cannot show.


def cautious(
    fit: LeastSquares, clusters: Integers | None, dispersion: float | None = None
) -> Variance:
    """Return whichever variance gives the widest interval: the robust one, or the model's.

    The cluster-robust variance allows for unequal variances and for clusters, but can be near 0 by
    chance, as in a small arm. The model's variance, with a random effect for each cluster, is the
    floor under it. `dispersion` is the errors' variance, if the model fixes that.
    """
    robust = cluster_robust(fit, clusters)
    widest = Variance(np.maximum(robust.variance, classical(fit, dispersion)), robust.df)
    if clusters is None:
        return widest
    modelled = random_effects(fit, clusters)
    is_wider = (_half_width(modelled) > _half_width(widest)) & (robust.df > 0)
    return Variance(*np.where(is_wider, modelled, widest))


def _half_width(errors: Variance) -> Floats:
    return stdtrit(np.maximum(errors.df, 1), 1 - LEVEL / 2) * np.sqrt(errors.variance)


def classical(fit: LeastSquares, dispersion: float | None = None) -> Floats:
    """Return s² Σ_i L_i², as (features, columns), for independent errors of the variance s²."""
    noise = column_products(fit.residuals, fit.residuals) / max(fit.df, 1)
    if dispersion is not None:
        noise[:] = dispersion
    return np.outer((fit.weights**2).sum(axis=1), noise)


def cluster_robust(fit: LeastSquares, clusters: Integers | None) -> Variance:
    """Return the CR2 variance, with Satterthwaite's degrees of freedom.

    Notes
    -----
        variance = Σ_c (w_c' e_c)²,    w_c = (I - H_cc)^(-1/2) L_c

    H_cc is cluster c's block of H, so whatever is adjusted for costs its degrees of freedom. For
    single rows this is HC2.

    References
    ----------
    Bell, R. M. and McCaffrey, D. F. (2002). Bias reduction in standard errors for linear regression
    with multi-stage samples. Survey Methodology 28, 169-181.
    """
    # H = F F' + Q' Q, where F holds the unit vectors of the largest factor's levels.
    levels, scales = fit.nuisance.levels, fit.nuisance.level_basis
    dense = np.vstack([fit.nuisance.basis, fit.basis])
    # The traces are taken of unit-free matrices, so that their squares cannot underflow.
    lengths = np.linalg.norm(fit.weights, axis=1)[:, None]
    units = fit.weights / np.where(lengths > 0, lengths, 1.0)
    if clusters is None:
        variances, traces = _of_rows(units, fit.residuals, levels, scales, dense)
    else:
        corrected = _corrected_weights(units, clusters, levels, scales, dense)
        variances, traces = _of_clusters(corrected, fit.residuals, clusters, levels, scales, dense)
    mean, half_variance = np.reshape(traces, (-1, 2)).T
    # The estimate is unbiased unless the model fits some cluster's part of the slope exactly.
    is_unbiased = np.isclose(mean, 1, rtol=0.01)
    df = np.divide(mean**2, half_variance, np.zeros(len(mean)), where=is_unbiased)
    return _with_df(variances * lengths**2, df[:, None])


def _of_clusters(
    corrected: Floats,
    residuals: Floats,
    clusters: Integers,
    levels: Integers,
    scales: Floats,
    dense: Floats,
) -> tuple[Floats, list[tuple[float, float]]]:
    """Return CR2's variances, as (features, columns), and each feature's `_traces`."""
    factor = _row_entries(scales, levels)
    by_row = np.ascontiguousarray(dense.T)  # A sparse product would otherwise copy it each time.
    variances, traces = np.empty((len(corrected), residuals.shape[1])), []
    for feature, weights in enumerate(corrected):
        by_cluster = _row_entries(weights, clusters).T.tocsr()
        variances[feature] = ((by_cluster @ residuals) ** 2).sum(axis=0)
        traces.append(_traces(by_cluster @ weights, by_cluster @ factor, by_cluster @ by_row))
    return variances, traces


def _of_rows(
    weights: Floats, residuals: Floats, levels: Integers, scales: Floats, dense: Floats
) -> tuple[Floats, list[tuple[float, float]]]:
    """Return the same where each row is a cluster. G is then W (I - H) W, for W = diag(w)."""
    leverages = scales**2 + column_products(dense, dense)
    corrected = weights * _inverse_root(leverages)
    squares, traces = corrected**2, []
    by_row = np.ascontiguousarray(dense.T)
    for roots, diagonal in zip(corrected, squares, strict=True):
        by_level, weighted = _row_entries(diagonal * scales, levels).T, dense * roots
        crossed = ((by_level @ scales) ** 2).sum() + 2 * ((by_level @ by_row) ** 2).sum()
        crossed += ((weighted @ weighted.T) ** 2).sum()
        traces.append((diagonal @ (1 - leverages), diagonal**2 @ (1 - 2 * leverages) + crossed))
    return squares @ residuals**2, traces


def random_effects(fit: LeastSquares, clusters: Integers) -> Variance:
    """Return the variance for clusters that each add a random effect to their rows.

    Notes
    -----
        variance = σ² Σ_i L_i² + τ² Σ_c (Σ_i L_i)²

    With Z the clusters' indicators and K = Z' (I - H) Z, the variances within and between clusters
    are the moment estimates that solve

        e'e = σ² (rows - rank) + τ² tr K        |Z'e|² = σ² tr K + τ² tr K²

    For clusters of one size, that is the classical variance of a regression on their means.
    """
    nuisance = fit.nuisance
    members = _row_entries(nuisance.root_weights, clusters).T.tocsr()
    factor = _row_entries(nuisance.level_basis, nuisance.levels)
    dense = np.vstack([nuisance.basis, fit.basis])
    sizes = members @ nuisance.root_weights
    trace, of_square = _traces(sizes, members @ factor, members @ dense.T)
    determinant = fit.df * of_square - trace**2
    # σ² and τ² cannot be told apart if the model holds the clusters, or each cluster is one row.
    if trace < ROUNDING_SHARE * sizes.sum() or determinant <= ROUNDING_SHARE * trace**2:
        return _with_df(classical(fit), fit.df)
    sums = members @ fit.residuals
    total, of_sums = column_products(fit.residuals, fit.residuals), column_products(sums, sums)
    between = np.maximum(fit.df * of_sums - trace * total, 0.0) / determinant
    within = np.maximum(total - between * trace, 0.0) / fit.df
    variance = np.outer((fit.weights**2).sum(axis=1), within)
    variance += np.outer(((members @ fit.weights.T) ** 2).sum(axis=0), between)
    return _with_df(variance, trace**2 / of_square)


def sandwich(influences: Floats, clusters: Integers | None) -> Floats:
    """Return Σ_c (Σ_i d_i)², as (slopes,), for the rows' influences d, (slopes, rows).

    A row's influence is the inverse of the information times the row's score residual.
    """
    if clusters is not None:
        influences = np.array([np.bincount(clusters, slope) for slope in influences])
    return (influences**2).sum(axis=1)


def jackknife(fit: LeastSquares, sizes: Sequence[int]) -> Floats:
    """Return the jackknife variance over consecutive blocks of rows, as (features,).

    Notes
    -----
        variance = (E - 1) / E  Σ_e (b_(-e) - b)²

    b_(-e) holds the slopes without block e of E. The intercept is fitted again each time, and the
    other absorbed terms are not. The fit must be of a single column.
    """
    intercept = fit.nuisance.root_weights / np.linalg.norm(fit.nuisance.root_weights)
    ends = np.cumsum(sizes)[:-1]
    blocks = np.split(np.vstack([intercept, fit.basis]), ends, axis=1)
    residuals = np.split(fit.residuals[:, 0], ends)
    products = np.array([block @ block.T for block in blocks])
    scores = np.array([block @ part for block, part in zip(blocks, residuals, strict=True)])
    inverses = np.linalg.pinv(products.sum(axis=0) - products, ROUNDING_SHARE, hermitian=True)
    changes = (inverses @ scores[..., None])[:, 1:, 0] @ (fit.basis @ fit.weights.T)
    return (changes**2).sum(axis=0) * (1 - 1 / len(blocks))


def _with_df(variance: Floats, df: Floats | float) -> Variance:
    return Variance(variance, np.broadcast_to(df, variance.shape).astype(float))


def _row_entries(values: Floats, columns: Integers) -> sparse.csr_array:
    """Return the matrix whose row i holds only values[i], in the column columns[i]."""
    return sparse.csr_array((values, columns, np.arange(len(values) + 1)))


def _inverse_root(leverages: Floats) -> Floats:
    """Return (1 - h)^(-1/2), or 0 where the fit is exact, as a pseudo-inverse has it."""
    left = 1 - leverages
    return 1 / np.sqrt(np.where(left > ROUNDING_SHARE**0.75, left, np.inf))


def _corrected_weights(
    weights: Floats, clusters: Integers, levels: Integers, scales: Floats, dense: Floats
) -> Floats:
    """Return CR2's w. H_cc has a low rank, so it is decomposed through its root [F_c, Q_c']."""
    order, sizes = np.lexsort((levels, clusters)), np.bincount(clusters)
    starts, result = np.cumsum(sizes) - sizes, weights.copy()
    for size in np.unique(sizes[sizes > 0]):
        # Clusters of one size are taken together, with their rows as (clusters, size).
        rows = order[starts[sizes == size, None] + np.arange(size)]
        local_levels = np.cumsum(np.diff(levels[rows], prepend=-1) != 0, axis=1) - 1
        marks = local_levels[..., None] == np.arange(local_levels.max() + 1)
        root = np.concatenate([marks * scales[rows, None], dense.T[rows]], axis=2)
        if size < root.shape[2]:
            eigenvalues, directions = np.linalg.eigh(root @ root.swapaxes(1, 2))
            stretch = _inverse_root(eigenvalues) - 1
        else:
            # These directions have the squared lengths `eigenvalues`.
            eigenvalues, vectors = np.linalg.eigh(root.swapaxes(1, 2) @ root)
            directions = root @ vectors
            stretch = (_inverse_root(eigenvalues) - 1) / np.maximum(eigenvalues, ROUNDING_SHARE)
        along = weights[:, rows].swapaxes(0, 1) @ directions
        result[:, rows] += ((along * stretch[:, None]) @ directions.swapaxes(1, 2)).swapaxes(0, 1)
    return result


def _traces(squares: Floats, factor: sparse.csr_array, dense: Floats) -> tuple[float, float]:
    """Return the traces of G and G², for G = diag(squares) - M M' and M = [factor, dense].

    Under errors of unit variance they are a variance estimate's mean and half of its variance. G
    is (clusters, clusters), and is never formed.
    """
    lengths = factor.power(2).sum(axis=1) + (dense**2).sum(axis=1)
    gram = factor @ factor.T if factor.shape[0] < factor.shape[1] else factor.T @ factor
    crossed = gram.power(2).sum() + 2 * ((factor.T @ dense) ** 2).sum()
    crossed += ((dense.T @ dense) ** 2).sum()
    return float((squares - lengths).sum()), float(squares @ (squares - 2 * lengths) + crossed)
