"""Terms that are in every model, removed by least squares from whatever is fitted.

Least squares of many columns on the same few features, beside the terms in every model.

With D the features less their fit on those terms, the slopes of a column y are L y, for the
weights L = (D D')⁻¹ D (Frisch and Waugh). The fit keeps all that `variances` needs.

The functions that a fit may choose from, in whitened coordinates.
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
    """A Nuisance holds the factors and numeric terms that every model adjusts for.

    Each array is (rows,). A factor codes its levels from 0, and `numbers` are standardised.
    """

    def __init__(self, factors: Sequence[Integers], numbers: Sequence[Floats]) -> None:
        self.factors = sorted(factors, key=lambda codes: -codes.max())
        self.numbers = numbers
        # The factor with most levels is removed by its means, so it may have thousands.
        # Without a factor, all rows form one group.
        self.levels = self.factors[0] if factors else np.zeros(len(numbers[0]), int)
        self._sizes = np.bincount(self.levels)

    def features(self) -> list[Floats]:
        """Return an indicator, (rows,), for each factor's levels but its first, and the numbers."""
        return [*_indicators(self.factors), *self.numbers]

    def _within(self, values: Floats) -> Floats:
        """Return `values`, (rows,), less their mean at each level of the largest factor."""
        return values - (np.bincount(self.levels, values) / self._sizes)[self.levels]

    @cached_property
    def basis(self) -> Floats:
        """Return an orthonormal basis, (rank, rows), of what other terms add to that factor."""
        # A factor that is constant within its levels adds nothing, and may itself have thousands.
        firsts = first_rows(self.levels)[self.levels] if len(self.factors) > 1 else None
        crossed = [codes for codes in self.factors[1:] if (codes[firsts] != codes).any()]
        terms = [*map(self._within, chain(_indicators(crossed), self.numbers))]
        rest = np.reshape(terms, (-1, len(self.levels)))
        _, spread, directions = np.linalg.svd(rest, full_matrices=False)
        return directions[spread**2 > ROUNDING_SHARE]

    @property
    def rank(self) -> int:
        """Return the degrees of freedom that the terms take, not counting the intercept."""
        return len(self._sizes) - 1 + len(self.basis)

    def remove(self, values: Floats) -> Floats:
        """Return the residuals of `values`, (rows,), on an intercept and all the terms.

        Removing the largest factor's means and then the other terms' basis equals one joint
        least-squares fit. If the terms explain the values entirely, the result is exactly zero.
        """
        left = self._within(values)
        left -= (self.basis @ left) @ self.basis
        if left.var() <= ROUNDING_VARIANCE:
            left *= 0.0
        return left


def _indicators(factors: Sequence[Integers]) -> Iterator[Floats]:
    for codes in factors:
        for level in range(1, codes.max() + 1):
            yield (codes == level).astype(float)


@dataclass(frozen=True)
class LeastSquares:
    slopes: Floats  # (features, columns), in the data's own units
    residuals: Floats  # (rows, columns)
    known: Flags  # (features, columns): whether the data determine the slope
    features: Floats  # D, as (features, rows)
    weights: Floats  # L, likewise
    basis: Floats  # (rank, rows): an orthonormal basis of D
    nuisance: Nuisance

    @property
    def freedom(self) -> int:
        """The residuals' degrees of freedom."""
        return len(self.residuals) - 1 - self.nuisance.rank - len(self.basis)


def least_squares(features: Floats, values: Floats, nuisance: Nuisance | None) -> LeastSquares:
    """Return the fit of `values`, (rows, columns), on `features`, (features, rows).

    The model also holds an intercept and the `nuisance` terms. Neither array may have gaps.
    """
    nuisance = nuisance or Nuisance([np.zeros(len(values), int)], [])
    own = np.array([_adjusted(feature, nuisance) for feature in features])
    adjusted = np.transpose([_adjusted(column, nuisance) for column in values.T])
    # The decomposition is of unit vectors, so that no feature's units decide the rank.
    lengths = np.linalg.norm(own, axis=1, keepdims=True)
    lengths[lengths == 0] = 1.0
    left, spread, basis = np.linalg.svd(own / lengths, full_matrices=False)
    kept = spread**2 > ROUNDING_SHARE
    weights = (left[:, kept] / spread[kept] / lengths) @ basis[kept]
    slopes = weights @ adjusted
    determined = np.isclose((left[:, kept] ** 2).sum(axis=1), 1)
    return LeastSquares(
        slopes=slopes,
        residuals=adjusted - own.T @ slopes,
        known=determined[:, None] & adjusted.any(axis=0),
        features=own,
        weights=weights,
        basis=basis[kept],
        nuisance=nuisance,
    )


def _adjusted(values: Floats, nuisance: Nuisance) -> Floats:
    """Return the values less their fit on the terms, in their own units."""
    scaled = np.array(values, float)
    scale = standardise(scaled)
    return nuisance.remove(scaled) * scale


class Space:
    """A Space is the span of some centred features, each (rows,). They may be dependent.

    `basis` is (rank, rows) in single precision, and its rows are uncorrelated and of unit
    variance. A function in the space is given by coefficients, (features,), which weigh the
    features, or by coordinates, (rank,), which weigh the basis.
    """

    def __init__(self, features: Sequence[Floats], rows: int) -> None:
        self._features = features
        self._rows = rows
        triangle = qr_triangle(features)
        _, spread, directions = np.linalg.svd(triangle / np.sqrt(rows), full_matrices=False)
        kept = spread > _RANK_TOLERANCE * spread.max(initial=0.0)
        self._whitening = directions[kept] / spread[kept, None]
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
