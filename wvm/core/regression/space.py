"""The functions that a fit may choose from, in whitened coordinates."""

from collections.abc import Iterator, Sequence

import numpy as np

from wvm.core.arrays import Floats

_CHUNK_CELLS = 2**20  # keeps double-precision copies of a long table out of memory
_RANK_TOLERANCE = 1e-9


class Space:
    """The span of some centred features. Dependent features are harmless.

    `coefficients` weigh the features; `coordinates` weigh `basis`, whose rows are
    uncorrelated and of unit variance.
    """

    def __init__(self, features: Sequence[Floats], rows: int) -> None:
        self._features, self._rows = features, rows
        triangle = qr_triangle(features)
        _, spread, directions = np.linalg.svd(triangle / np.sqrt(rows), full_matrices=False)
        kept = spread > _RANK_TOLERANCE * spread.max(initial=0.0)
        self._whitening = directions[kept] / spread[kept, None]
        self.basis = np.empty((len(self._whitening), rows), np.float32)
        for part, chunk in _chunks(features):
            self.basis[:, part] = self._whitening @ chunk

    def project(self, values: Floats) -> Floats:
        """The coordinates of the least-squares fit to `values`."""
        products = np.array([feature @ values for feature in self._features])
        return self._whitening @ products / self._rows

    def coefficients(self, coordinates: Floats) -> Floats:
        return coordinates @ self._whitening

    def residuals(self, target: Floats, coordinates: Floats) -> Floats:
        return subtract_fit(target, self._features, self.coefficients(coordinates).tolist())


def residuals_on(features: Sequence[Floats], values: Floats) -> Floats:
    """Of least squares with an intercept."""
    space = Space([feature - feature.mean() for feature in features], len(values))
    return space.residuals(values - values.mean(), space.project(values))


def qr_triangle(features: Sequence[Floats]) -> Floats:
    """R of the QR decomposition of the matrix that has these columns."""
    triangle: Floats = np.empty((0, len(features)))
    for _, chunk in _chunks(features):
        triangle = np.asarray(np.linalg.qr(np.concatenate([triangle.T, chunk], axis=1).T, mode="r"))
    return triangle


def _chunks(features: Sequence[Floats]) -> Iterator[tuple[slice, Floats]]:
    if not features:
        return
    length = _CHUNK_CELLS // len(features)
    for start in range(0, len(features[0]), length):
        part = slice(start, start + length)
        yield part, np.stack([feature[part] for feature in features])


def subtract_fit(
    target: Floats, features: Sequence[Floats], coefficients: Sequence[float]
) -> Floats:
    residuals = target.copy()
    for feature, coefficient in zip(features, coefficients, strict=True):
        residuals -= coefficient * feature
    return residuals
