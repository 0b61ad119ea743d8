"""The functions that a fit may choose from, in whitened coordinates."""

from collections.abc import Iterator, Sequence

import numpy as np

from wvm.core.arrays import CHUNK_CELLS, Floats

# A direction whose singular value is no more than this share of the largest comes from dependent
# features, and is dropped.
_RANK_TOLERANCE = 1e-9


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
