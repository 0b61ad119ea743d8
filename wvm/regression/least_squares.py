"""Least squares, with absorbed effects.

`Nuisance` holds the terms that a model adjusts for without reporting them, and `least_squares`
fits other terms beside them. `Space` gives the Wasserstein fits their whitened coordinates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from wvm.arrays import (
    CHUNK_CELLS,
    ROUNDING_SHARE,
    ROUNDING_VARIANCE,
    Flags,
    Floats,
    Integers,
    first_rows,
    standardise,
)

# A direction whose singular value is no more than this share of the largest comes from dependent
# features, and is dropped.
_RANK_TOLERANCE = 1e-9


class Nuisance:
    """The factors and numeric terms that a model absorbs: it adjusts for them, and reports none.

    Parameters
    ----------
    factors : each (rows,)
        Codes from 0. The factor with most levels is removed by its means, so it may have thousands.
    numbers : each (rows,)
        Standardised columns.
    weights : (rows,)
        For weighted least squares. Every vector that is passed or returned has then been
        multiplied by the square roots of the weights, which are `root_weights`.
    """

    def __init__(
        self, factors: Sequence[Integers], numbers: Sequence[Floats], weights: Floats | None = None
    ) -> None:
        self.factors = sorted(factors, key=lambda codes: -codes.max())
        self.numbers = numbers
        # Without a factor, all rows form one group.
        self.levels = self.factors[0] if factors else np.zeros(len(numbers[0]), int)
        self.root_weights = np.ones(len(self.levels)) if weights is None else np.sqrt(weights)
        self._is_weighted = weights is not None
        self._totals = np.bincount(self.levels, self._weigh(self.root_weights))

    def _weigh(self, values: Floats) -> Floats:
        return self.root_weights * values if self._is_weighted else values

    def weighted(self, weights: Floats) -> "Nuisance":
        """Return the same terms, for least squares with these weights."""
        return Nuisance(self.factors, self.numbers, weights)

    def features(self) -> list[Floats]:
        """Return an indicator, (rows,), for each factor's levels but its first, and the numbers."""
        return [*_indicators(self.factors), *self.numbers]

    @cached_property
    def _divisors(self) -> Floats:
        return np.where(self._totals > 0, self._totals, np.inf)

    @cached_property
    def level_basis(self) -> Floats:
        """Each row's entry in the unit vector that marks its level of the largest factor."""
        return self.root_weights / np.sqrt(self._divisors)[self.levels]

    def _within(self, values: Floats) -> Floats:
        """Return `values`, (rows,), less their mean at each level of the largest factor."""
        if len(self._totals) == 1:
            return values - self._weigh(self.root_weights @ values / self._divisors)
        means = np.bincount(self.levels, self._weigh(values)) / self._divisors
        return values - self._weigh(means.take(self.levels))

    @cached_property
    def basis(self) -> Floats:
        """An orthonormal basis, (rank, rows), of what the other terms add to the largest factor."""
        # A factor that is constant within those levels adds nothing, and may itself have thousands.
        firsts = first_rows(self.levels)[self.levels] if len(self.factors) > 1 else None
        crossed = [codes for codes in self.factors[1:] if (codes[firsts] != codes).any()]
        terms = chain(_indicators(crossed), self.numbers)
        within = [self._within(self._weigh(term)) for term in terms]
        rest = np.reshape(within, (-1, len(self.levels)))
        _, singular_values, directions = np.linalg.svd(rest, full_matrices=False)
        return directions[singular_values**2 > ROUNDING_SHARE]

    @property
    def rank(self) -> int:
        """The degrees of freedom that the terms take, not counting the intercept."""
        return int(np.count_nonzero(self._totals)) - 1 + len(self.basis)

    def remove(self, values: Floats) -> Floats:
        """Return the residuals of standardised `values`, (rows,), on an intercept and the terms.

        Removing the largest factor's means and then the other terms' basis equals one joint
        least-squares fit. If the terms explain the values entirely, the result is exactly zero.
        """
        residuals = self._within(values)
        if len(self.basis):
            residuals -= (self.basis @ residuals) @ self.basis
        if residuals @ residuals <= ROUNDING_VARIANCE * len(residuals):
            residuals *= 0.0
        return residuals

    def residuals(self, values: Floats) -> Floats:
        """Return the weighted residuals of unweighted `values`, (rows,), in the values' units."""
        scaled = np.array(values, float)
        scale = standardise(scaled)
        return self.remove(self._weigh(scaled)) * scale


def _indicators(factors: Sequence[Integers]) -> Iterator[Floats]:
    for codes in factors:
        for level in range(1, codes.max() + 1):
            yield (codes == level).astype(float)


@dataclass(frozen=True)
class LeastSquares:
    """A fit of several columns on the same features, with all that `variances` needs."""

    slopes: Floats  # (features, columns), in the data's units
    residuals: Floats  # (rows, columns)
    determined: Flags  # (features,): whether a feature is no combination of the other terms
    varies: Flags  # (columns,): whether the absorbed terms leave anything of a column
    features: Floats  # D, as (features, rows)
    weights: Floats  # L, as (features, rows)
    basis: Floats  # (rank, rows): an orthonormal basis of D
    nuisance: Nuisance

    @property
    def known(self) -> Flags:
        """Whether the data give each slope, as (features, columns)."""
        return self.determined[:, None] & self.varies

    @property
    def df(self) -> int:
        """The residuals' degrees of freedom."""
        rows = int(np.count_nonzero(self.nuisance.root_weights))
        return rows - 1 - self.nuisance.rank - len(self.basis)


def least_squares(features: Floats, values: Floats, nuisance: Nuisance | None) -> LeastSquares:
    """Regress each of several columns on the same features, an intercept and absorbed terms.

    Parameters
    ----------
    features : (features, rows)
    values : (rows, columns)
        Neither array may have gaps.
    nuisance
        The absorbed terms, and any weights.

    Notes
    -----
    With D the features less their fit on the absorbed terms, the slopes of a column y are L y, for
    L = (D D')⁻¹ D. That is the theorem of Frisch, Waugh and Lovell.
    """
    nuisance = nuisance or Nuisance([np.zeros(len(values), int)], [])
    adjusted = np.reshape([nuisance.residuals(feature) for feature in features], features.shape)
    targets = np.transpose([nuisance.residuals(column) for column in values.T])
    # The decomposition is of unit vectors, so that no feature's units decide the rank.
    products = adjusted @ adjusted.T
    lengths = np.sqrt(np.diagonal(products))[:, None].copy()
    lengths[lengths == 0] = 1.0
    eigenvalues, vectors = np.linalg.eigh(products / lengths / lengths.T)
    kept = eigenvalues > ROUNDING_SHARE
    whitening = vectors[:, kept] / np.sqrt(eigenvalues[kept]) / lengths
    basis = whitening.T @ adjusted
    weights = whitening @ basis
    slopes = weights @ targets
    return LeastSquares(
        slopes=slopes,
        residuals=targets - (slopes.T @ adjusted).T,
        determined=np.isclose((vectors[:, kept] ** 2).sum(axis=1), 1),
        varies=np.asarray(targets.any(axis=0)),
        features=adjusted,
        weights=weights,
        basis=basis,
        nuisance=nuisance,
    )


class Space:
    """The span of some centred features, each (rows,). They may be dependent.

    `basis` is (rank, rows) in single precision, and its rows are uncorrelated and of unit
    variance. A function in the space is given by coefficients, (features,), which weigh the
    features, or by coordinates, (rank,), which weigh the basis.
    """

    def __init__(self, features: Sequence[Floats], rows: int) -> None:
        self._features = features
        self._rows = rows
        triangle = qr_triangle(features)
        _, singular_values, directions = np.linalg.svd(
            triangle / np.sqrt(rows), full_matrices=False
        )
        kept = singular_values > _RANK_TOLERANCE * singular_values.max(initial=0.0)
        self._whitening = directions[kept] / singular_values[kept, None]
        self.basis = np.empty((len(self._whitening), rows), np.float32)
        for part, chunk in _chunks(features):
            self.basis[:, part] = self._whitening @ chunk

    def project(self, values: Floats) -> Floats:
        """Return the coordinates of the least-squares fit to `values`: basis · values / rows."""
        products = np.array([feature @ values for feature in self._features])
        return self._whitening @ products / self._rows

    def coefficients(self, coordinates: Floats) -> Floats:
        """Return the features' coefficients for the function with these coordinates."""
        return coordinates @ self._whitening

    def residuals(self, target: Floats, coordinates: Floats) -> Floats:
        """Return `target`, (rows,), less the function with these coordinates, in full precision."""
        return subtract_fit(target, self._features, self.coefficients(coordinates).tolist())


def residuals_on(features: Sequence[Floats], values: Floats) -> Floats:
    """Return the least-squares residuals of `values`, (rows,), on an intercept and features."""
    space = Space([feature - feature.mean() for feature in features], len(values))
    return space.residuals(values - values.mean(), space.project(values))


def qr_triangle(features: Sequence[Floats]) -> Floats:
    """Return R of the QR decomposition of the matrix X whose columns are the features.

    R'R = X'X, and R is (min(rows, features), features). It is updated a chunk of rows at a
    time.
    """
    triangle: Floats = np.empty((0, len(features)))
    for _, chunk in _chunks(features):
        triangle = np.asarray(np.linalg.qr(np.concatenate([triangle.T, chunk], axis=1).T, mode="r"))
    return triangle


def _chunks(features: Sequence[Floats]) -> Iterator[tuple[slice, Floats]]:
    """Yield each chunk's slice of the rows, and its values as (features, rows in the chunk)."""
    if not features:
        return
    length = CHUNK_CELLS // len(features)
    for start in range(0, len(features[0]), length):
        part = slice(start, start + length)
        yield part, np.stack([feature[part] for feature in features])


def subtract_fit(
    target: Floats, features: Sequence[Floats], coefficients: Sequence[float]
) -> Floats:
    """Return target - Σ_j coefficient_j · feature_j, as a new array of shape (rows,)."""
    residuals = target.copy()
    for feature, coefficient in zip(features, coefficients, strict=True):
        residuals -= coefficient * feature
    return residuals
