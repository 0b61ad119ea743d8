"""Minima on resampled rows: the draws that null laws are fitted to.

Each draw resamples rows within their environments, and minimises the Wasserstein variance over
`space` again. A null world is a version of the data whose residuals have been replaced so that
all environments share one distribution. A row's levels are the quantile levels that its rank
covers within its environment, from rank / n_e to (rank + 1) / n_e.

`target` and `residuals` are (rows,). There is one draw for each random stream.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from wvm.core.arrays import Floats, Integers, nonzero_divisor
from wvm.core.gamma import Gamma
from wvm.core.regression.space import Space
from wvm.core.wasserstein.objective import Problem
from wvm.core.wasserstein.resampling import Resampler
from wvm.core.wasserstein.solver import BRISK, minimise

Streams = Iterable[np.random.Generator]

# A minimum on the data gives up a little invariance for smaller residuals, which one in the
# pooled null world need not do. That world's draws are multiplied by this, or the test would
# reject too often when environments are many.
_POOLED_DRAW_INFLATION = 1.15


def bootstrap_minima(
    space: Space, resampler: Resampler, target: Floats, streams: Streams
) -> list[float]:
    """Return the paper's bootstrap draws: minima on resamples of the data as they are.

    Each descent starts from the least-squares fit to the original rows.
    """
    return _row_minima(space, resampler, space.residuals(target, space.project(target)), streams)


def barycenter_minima(
    space: Space, resampler: Resampler, residuals: Floats, streams: Streams
) -> list[float]:
    """Return draws from the null world in which residuals are moved to their barycenter.

    Each residual is replaced by the barycenter's mean over that row's levels.
    """
    return _row_minima(space, resampler, resampler.distance.to_barycenter(residuals), streams)


def pooled_minima(
    space: Space, resampler: Resampler, residuals: Floats, streams: Streams
) -> list[float]:
    """Return draws from the null world in which residuals come from their pooled distribution.

    Each residual is replaced by the pooled quantile at a random one of that row's levels.

    The barycenter of small samples has thinner tails than their noise. The full route has the
    bootstrap to make up for that; the shortlist and the model check use this world.
    """
    distance = resampler.distance
    scale = nonzero_divisor(float(residuals.std()))
    pooled = np.sort(residuals / scale).astype(np.float32)
    order = distance.order(residuals)
    rank = np.empty(distance.rows, np.int32)
    rank[order] = np.arange(distance.rows) - distance.per_row(distance.bounds[:-1])
    del order  # A long table should not hold it through the fits.
    # One rank within an environment spans this many ranks of the pooled residuals.
    stretch = distance.per_row(distance.rows / distance.sizes)

    def offset(rows: Integers, rng: np.random.Generator) -> Floats:
        position = (rank[rows] + rng.random(distance.rows)) * stretch
        return pooled.take(position.astype(np.intp), mode="clip")

    return _minima(space, resampler, offset, scale, streams)


def pooled_law(draws: Sequence[float]) -> Gamma:
    """Return a statistic's null law: the Gamma of the draws of `pooled_minima`, inflated."""
    return Gamma.from_draws([_POOLED_DRAW_INFLATION * draw for draw in draws])


def _row_minima(
    space: Space, resampler: Resampler, residuals: Floats, streams: Streams
) -> list[float]:
    """Return minima on resamples in which each row keeps its own residual."""
    scale = nonzero_divisor(float(residuals.std()))
    scaled = (residuals / scale).astype(np.float32)
    return _minima(space, resampler, lambda rows, _: scaled[rows], scale, streams)


def _minima(
    space: Space,
    resampler: Resampler,
    offset: Callable[[Integers, np.random.Generator], Floats],
    scale: float,
    streams: Streams,
) -> list[float]:
    """Return the least Wasserstein variance on each stream's resample, in the residuals' units.

    `offset(rows, rng)` gives the residuals of the drawn rows, divided by `scale`. Each descent
    starts at zero coefficients, which is the fit that those residuals came from.
    """

    def resamples() -> Iterator[Problem]:
        for rng in streams:
            rows = resampler.rows(rng)
            start = np.zeros(len(space.basis))
            yield Problem(space.basis.take(rows, axis=1, mode="clip"), offset(rows, rng), start)

    minima = minimise(resampler.distance, resamples(), BRISK)
    return [minimum.value * scale**2 * resampler.inflation for minimum in minima]
