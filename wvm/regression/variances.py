"""The variances of a regression's slopes, under each assumption about the errors.

A cluster is a set of rows whose errors may be correlated. Its code is in `clusters`, (rows,), and
without that each row is a cluster. tests/test_variances.py compares these with R's.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from wvm.arrays import ROUNDING_SHARE, Floats, Integers, column_products
from wvm.regression.least_squares import LeastSquares


class Robust(NamedTuple):
    variance: Floats  # (features, columns)
    freedom: Floats  # (features,); 0 where a slope rests on one cluster, whose error cannot show


def classical(fit: LeastSquares) -> Floats:
    """Return s² Σ_i L_i², as (features, columns), for independent errors of one variance."""
    noise = column_products(fit.residuals, fit.residuals) / max(fit.freedom, 1)
    return np.outer((fit.weights**2).sum(axis=1), noise)


def cluster_robust(fit: LeastSquares, clusters: Integers | None) -> Robust:
    """Return CR2 with Satterthwaite's degrees of freedom (Bell and McCaffrey, 2002).

        variance = Σ_c (w_c' e_c)²,    w_c = (I - H_cc)^(-1/2) L_c

    e holds the residuals, and H_cc is cluster c's block of the hat matrix of the whole model. So
    whatever is adjusted for costs its degrees of freedom. For single rows this is HC2.
    """
    # H = F F' + Q' Q, where F holds the scaled indicators of the nuisance's largest factor.
    levels = fit.nuisance.levels
    scales = (np.maximum(np.bincount(levels), 1) ** -0.5)[levels]
    dense = np.vstack([fit.nuisance.basis, fit.basis])
    weights: Floats
    if clusters is None:
        weights = fit.weights * _inverse_root(scales**2 + (dense**2).sum(axis=0))
    else:
        weights = _corrected(fit.weights, clusters, levels, scales, dense)

    variances, freedoms = [], []
    for plain, own in zip(fit.weights, weights, strict=True):
        if clusters is None:
            variances.append(own**2 @ fit.residuals**2)
            mean, spread = _moments(own**2, _one_in_each_row(own * scales, levels), (dense * own).T)
        else:
            by_cluster = _one_in_each_row(own, clusters).T.tocsr()
            variances.append(((by_cluster @ fit.residuals) ** 2).sum(axis=0))
            factor = by_cluster @ _one_in_each_row(scales, levels)
            mean, spread = _moments(by_cluster @ own, factor, by_cluster @ dense.T)
        # The estimate is unbiased unless the model fits some cluster's part of the slope exactly.
        unbiased = mean > 0 and np.isclose(mean, plain @ plain, rtol=0.01, atol=0)
        freedoms.append(mean**2 / spread if unbiased else 0.0)
    return Robust(np.array(variances), np.array(freedoms))


def random_effects(fit: LeastSquares, clusters: Integers) -> Robust:
    """Return σ² Σ_i L_i² + τ² Σ_c (Σ_i L_i)², for clusters that each add an effect of variance τ².

    With Z the clusters' indicators and K = Z' (I - H) Z, the two variances solve

        e'e = σ² (rows - rank) + τ² tr K        |Z'e|² = σ² tr K + τ² tr K²

    For clusters of one size, that is the classical variance of a regression on their means.
    """
    levels = fit.nuisance.levels
    members = _one_in_each_row(np.ones(len(clusters)), clusters).T.tocsr()
    factor = _one_in_each_row(np.bincount(levels)[levels] ** -0.5, levels)
    dense = np.vstack([fit.nuisance.basis, fit.basis])
    trace, of_square = _moments(np.bincount(clusters) * 1.0, members @ factor, members @ dense.T)
    determinant = fit.freedom * of_square - trace**2
    # The two cannot be told apart if the model holds the clusters, or each of them is one row.
    if trace < ROUNDING_SHARE * len(levels) or determinant <= ROUNDING_SHARE * trace**2:
        return Robust(classical(fit), np.full(len(fit.weights), float(fit.freedom)))
    total, of_sums = (column_products(own, own) for own in (fit.residuals, members @ fit.residuals))
    between = np.maximum(fit.freedom * of_sums - trace * total, 0.0) / determinant
    within = np.maximum(total - between * trace, 0.0) / fit.freedom
    variance = np.outer((fit.weights**2).sum(axis=1), within)
    variance += np.outer(((members @ fit.weights.T) ** 2).sum(axis=0), between)
    return Robust(variance, np.full(len(fit.weights), trace**2 / of_square))


def sandwich(influences: Floats, clusters: Integers | None) -> Floats:
    """Return Σ_c (Σ_i d_i)², as (slopes,), for the rows' influences d, (slopes, rows).

    A row's influence is the inverse of the information times the row's score residual.
    """
    if clusters is not None:
        influences = np.array([np.bincount(clusters, own) for own in influences])
    return (influences**2).sum(axis=1)


def jackknife(features: Floats, scores: Floats, weights: Floats, sizes: tuple[int, ...]) -> Floats:
    """Return the jackknife over E consecutive blocks of rows, as (features,), by one Newton step.

        Σ_e ((I - I_e)⁻¹ X_e u_e)² (E - 1) / E,    I = X W X'

    X is `features`, (features, rows). The `scores` u and their variances W are (rows,).
    """
    parts = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    own = np.array([(features[:, p] * weights[p]) @ features[:, p].T for p in parts])
    totals = np.array([features[:, part] @ scores[part] for part in parts])
    others = np.linalg.pinv(own.sum(axis=0) - own, ROUNDING_SHARE, hermitian=True)
    return ((others @ totals[..., None])[..., 0] ** 2).sum(axis=0) * (1 - 1 / len(parts))


def _one_in_each_row(values: Floats, columns: Integers) -> sparse.csr_array:
    """Return the matrix whose row i holds only values[i], in the column columns[i]."""
    return sparse.csr_array((values, columns, np.arange(len(values) + 1)))


def _inverse_root(leverages: Floats) -> Floats:
    """Return (1 - h)^(-1/2), or 0 where the fit is exact, as a pseudo-inverse has it."""
    left = 1 - leverages
    return 1 / np.sqrt(np.where(left > ROUNDING_SHARE, left, np.inf))


def _corrected(
    weights: Floats, clusters: Integers, levels: Integers, scales: Floats, dense: Floats
) -> Floats:
    """Return w. H_cc has a low rank, so it is decomposed through its root [F_c, Q_c']."""
    order, sizes = np.lexsort((levels, clusters)), np.bincount(clusters)
    starts, result = np.cumsum(sizes) - sizes, weights.copy()
    for size in np.unique(sizes[sizes > 0]):
        # Clusters of one size are taken together, with their rows as (clusters, size).
        rows = order[starts[sizes == size, None] + np.arange(size)]
        own_levels = np.cumsum(np.diff(levels[rows], prepend=-1) != 0, axis=1) - 1
        factor = (own_levels[..., None] == np.arange(own_levels.max() + 1)) * scales[rows, None]
        root = np.concatenate([factor, dense.T[rows]], axis=2)
        directions, spread, _ = np.linalg.svd(root, full_matrices=False)
        along = np.einsum("fcr,crd->fcd", weights[:, rows], directions)
        stretch = _inverse_root(spread**2) - 1
        result[:, rows] += np.einsum("fcd,crd->fcr", along * stretch, directions)
    return result


def _moments(squares: Floats, factor: sparse.csr_array, dense: Floats) -> tuple[float, float]:
    """Return the traces of G and G², for G = diag(squares) - M M' and M = [factor, dense].

    Under errors of unit variance they are the estimate's mean and half of its variance. G is
    (clusters, clusters), and is never formed.
    """
    lengths = factor.power(2).sum(axis=1) + (dense**2).sum(axis=1)
    gram = factor @ factor.T if factor.shape[0] < factor.shape[1] else factor.T @ factor
    crossed = gram.power(2).sum() + 2 * ((factor.T @ dense) ** 2).sum()
    crossed += ((dense.T @ dense) ** 2).sum()
    return float((squares - lengths).sum()), float(squares @ (squares - 2 * lengths) + crossed)
