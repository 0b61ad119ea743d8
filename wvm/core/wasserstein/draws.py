"""Minima on resampled rows: the draws that null laws are fitted to.

Every function returns one minimum per random stream.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.gamma import Gamma
from wvm.core.regression.space import Space
from wvm.core.wasserstein.objective import Problem
from wvm.core.wasserstein.resampling import Resampler
from wvm.core.wasserstein.solver import BRISK, minimise

Streams = Iterable[np.random.Generator]

# A minimum gives up a little invariance for smaller residuals, which the pooled null world
# then need not do. Unforgiven, that rejects too often when environments are many.
_LEAN = 1.15


def bootstrap_minima(
    space: Space, resampler: Resampler, target: Floats, streams: Streams
) -> list[float]:
    """The paper's bootstrap: resample the data as they are, and start from least squares."""
    return _row_minima(space, resampler, space.residuals(target, space.project(target)), streams)


def barycenter_minima(
    space: Space, resampler: Resampler, residuals: Floats, streams: Streams
) -> list[float]:
    """A null world: each residual is the barycenter's mean over that row's levels."""
    return _row_minima(space, resampler, resampler.distance.to_barycenter(residuals), streams)


def pooled_minima(
    space: Space, resampler: Resampler, residuals: Floats, streams: Streams
) -> list[float]:
    """A null world: each residual is a pooled one, from a random level among that row's.

    The barycenter of small samples has thinner tails than their noise. The full route has
    the bootstrap to make up for that; the shortlist and the model check use this world.
    """
    distance, scale = resampler.distance, float(residuals.std()) or 1.0
    pooled = np.sort(residuals / scale).astype(np.float32)
    order, ranked = distance.order(residuals), np.arange(distance.rows)
    rank = np.empty(distance.rows, np.int32)
    rank[order] = ranked - distance.per_row(distance.bounds[:-1])
    stretch = distance.per_row(distance.rows / distance.sizes)
    del order, ranked

    def offset(rows: Integers, rng: np.random.Generator) -> Floats:
        position = (rank[rows] + rng.random(distance.rows)) * stretch
        return pooled.take(position.astype(np.intp), mode="clip")

    return _minima(space, resampler, offset, scale, streams)


def pooled_law(draws: Sequence[float]) -> Gamma:
    """The null law of a statistic, from `pooled_minima`."""
    return Gamma.from_draws([_LEAN * draw for draw in draws])


def _row_minima(
    space: Space, resampler: Resampler, residuals: Floats, streams: Streams
) -> list[float]:
    scale = float(residuals.std()) or 1.0
    scaled = (residuals / scale).astype(np.float32)
    return _minima(space, resampler, lambda rows, _: scaled[rows], scale, streams)


def _minima(
    space: Space,
    resampler: Resampler,
    offset: Callable[[Integers, np.random.Generator], Floats],
    scale: float,
    streams: Streams,
) -> list[float]:
    """Redraw rows within their environments, and refit from the known solution."""

    def resamples() -> Iterator[Problem]:
        for rng in streams:
            rows = resampler.rows(rng)
            start = np.zeros(len(space.basis))
            yield Problem(space.basis.take(rows, axis=1, mode="clip"), offset(rows, rng), start)

    minima = minimise(resampler.distance, resamples(), BRISK)
    return [minimum.value * scale**2 * resampler.inflation for minimum in minima]
