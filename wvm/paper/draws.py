"""The Gamma null law, and the resampled minima that it is fitted to.

A *draw* is the least Wasserstein variance on one resample of the rows within their environments.
A *null world* is a version of the data whose residuals have been replaced, so that all
environments share one distribution and the null hypothesis holds. There are three kinds of draw:

bootstrap_minima    The paper's: from the data as they are.
barycenter_minima   wvm's: from a null world, for the guarded threshold.
pooled_minima       wvm's: from another null world, for the shortlist route and the model check.

wvm also adds the resampling of whole subjects. See `distance` for a row's quantile levels.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wvm.arrays import Floats, Integers, nonzero_divisor
from wvm.paper.distance import Distance
from wvm.paper.objective import Problem
from wvm.paper.solver import BRISK, minimise
from wvm.regression.least_squares import Space

# A law's mean is at least this, since smaller minima are rounding error on a standardised target.
_LEAST_MEAN = 1e-13

# A law's variance is at least this share of its squared mean, so that its shape is finite.
_LEAST_RELATIVE_VARIANCE = 1e-6

# A minimum on the data gives up a little invariance for smaller residuals, which one in the
# pooled null world need not do. That world's draws are multiplied by this, or the test would
# reject too often when environments are many.
_POOLED_DRAW_INFLATION = 1.15

Streams = Iterable[np.random.Generator]


@dataclass(frozen=True)
class Gamma:
    """The Gamma law with mean shape · scale and variance shape · scale² (the paper's Section 5)."""

    shape: float
    scale: float

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "Gamma":
        """Return the law with these moments: shape = mean² / variance, scale = variance / mean."""
        mean = max(mean, _LEAST_MEAN)
        variance = max(variance, _LEAST_RELATIVE_VARIANCE * mean**2)
        return cls(shape=mean**2 / variance, scale=variance / mean)

    @classmethod
    def from_draws(cls, draws: Sequence[float]) -> "Gamma":
        """Return the law with the sample mean and unbiased variance of two or more draws."""
        return cls.from_moments(float(np.mean(draws)), float(np.var(draws, ddof=1)))

    def p_value(self, statistic: float) -> float:
        """Return the probability that a draw from this law exceeds `statistic`."""
        from scipy.special import gammaincc  # The fit jobs must not wait for this import.

        return float(gammaincc(self.shape, statistic / self.scale))

    def threshold(self, level: float) -> float:
        """Return the value that a draw from this law exceeds with probability `level`."""
        from scipy.special import gammainccinv

        return float(gammainccinv(self.shape, level) * self.scale)


class Resampler:
    """A source of bootstrap samples that keep each environment's size.

    `rows(rng)` returns the row numbers of one sample, as (rows,). A cluster is one subject in
    one environment. If `clusters`, (rows,), numbers them from 0, whole clusters are drawn.

    Redrawing few clusters understates their variance, as dividing by n and not n - 1 does. So a
    statistic of the sample is to be multiplied by `inflation`, which is clusters / (clusters -
    environments), or 1 for single rows.
    """

    def __init__(self, distance: Distance, clusters: Integers | None = None) -> None:
        self.distance = distance
        self.inflation = 1.0
        self.rows: Callable[[np.random.Generator], Integers] = self._single_rows
        if clusters is None:
            self._first_row = distance.per_row(distance.bounds[:-1].astype(np.int32))
            self._size = distance.per_row(distance.sample_sizes.astype(np.int32))
        else:
            self._rows_by_cluster = np.argsort(clusters, kind="stable")
            self._cluster_sizes = np.bincount(clusters)
            self._starts = np.cumsum(self._cluster_sizes) - self._cluster_sizes
            self._clusters_by_environment = [np.unique(clusters[part]) for part in distance.slices]
            count = len(self._cluster_sizes)
            self.inflation = count / (count - len(distance.slices))
            self.rows = self._whole_clusters

    def _single_rows(self, rng: np.random.Generator) -> Integers:
        """Return row numbers drawn with replacement, within each environment."""
        return self._first_row + (rng.random(self.distance.rows) * self._size).astype(np.intp)

    def _whole_clusters(self, rng: np.random.Generator) -> Integers:
        """Return the rows of clusters drawn with replacement, within each environment.

        Clusters are drawn until the environment is as large as it was; the last is cut short.
        """
        rows = []
        for clusters, size in zip(
            self._clusters_by_environment, self.distance.sample_sizes, strict=True
        ):
            drawn = clusters[
                rng.integers(len(clusters), size=size // self._cluster_sizes[clusters].min() + 1)
            ]
            ends = np.cumsum(self._cluster_sizes[drawn])
            # Each new row belongs to one of the drawn clusters, and has a position within it.
            which = np.searchsorted(ends, np.arange(size), side="right")
            within = np.arange(size) - (ends - self._cluster_sizes[drawn])[which]
            rows.append(self._rows_by_cluster[self._starts[drawn[which]] + within])
        return np.concatenate(rows)


def bootstrap_minima(
    space: Space, resampler: Resampler, target: Floats, streams: Streams
) -> list[float]:
    """Return the paper's bootstrap draws (Appendix F.3): minima on resamples of the data.

    There is a draw for each random stream: the least WV(y* - X* b), where y* and X* are resampled
    rows of `target`, (rows,), and of the features in `space`. It starts from least squares.
    """
    return _row_minima(space, resampler, space.residuals(target, space.project(target)), streams)


def barycenter_minima(
    space: Space, resampler: Resampler, residuals: Floats, streams: Streams
) -> list[float]:
    """Return draws from the null world in which residuals are moved to their barycenter B.

    The arguments are those of `bootstrap_minima`, with a fit's `residuals`, (rows,), for the
    target. Before resampling, a row of rank i among n_e gets the residual::

        n_e ∫ B(t) dt,    t from i / n_e to (i + 1) / n_e
    """
    return _row_minima(space, resampler, resampler.distance.to_barycenter(residuals), streams)


def pooled_minima(
    space: Space, resampler: Resampler, residuals: Floats, streams: Streams
) -> list[float]:
    """Return draws from the null world in which residuals come from their pooled distribution.

    The arguments are those of `barycenter_minima`. With Q the quantile function of all the
    residuals, each drawn row of rank i among n_e gets the residual::

        Q((i + U) / n_e),    U uniform on [0, 1)

    The barycenter of small samples has thinner tails than their noise. The full route has the
    bootstrap to make up for that. The shortlist route and the model check do not, and use this.
    """
    distance = resampler.distance
    scale = nonzero_divisor(float(residuals.std()))
    pooled = np.sort(residuals / scale).astype(np.float32)
    order = distance.order(residuals)
    rank = np.empty(distance.rows, np.int32)
    rank[order] = np.arange(distance.rows) - distance.per_row(distance.bounds[:-1])
    del order  # A long table should not hold it through the fits.
    # One rank within an environment spans this many ranks of the pooled residuals.
    stretch = distance.per_row(distance.rows / distance.sample_sizes)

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
    """Return minima on resamples in which each drawn row brings its residual with it."""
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
