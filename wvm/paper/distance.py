"""The exact Wasserstein variance of samples on the line, and its gradient.

    WV = ∫ Σ_e w_e (Q_e(t) - B(t))² dt,    B = Σ_e w_e Q_e,    t in [trim, 1 - trim]

Q_e is the quantile function of environment e, w_e its weight, and B the quantile function of
the environments' barycenter. The row of rank i among an environment's n_e rows owns the levels
t from i / n_e to (i + 1) / n_e, where Q_e equals that row's value.

The environments' samples lie end to end along an array's last axis; leading axes are a batch.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wvm.arrays import Floats, Integers
from wvm.errors import InputError

# A long cumulative sum is laid out in this many interleaved rows, or lanes, so that most of it
# becomes additions of whole vectors. `np.cumsum` alone is serial.
_LANES = 8


class Distance:
    """A Distance computes the Wasserstein variance of samples whose sizes are fixed.

    `sizes` counts each environment's rows, and `trim` is the share of levels left out of each
    tail. `weights` is (environments,) and sums to 1; by default it is each one's share of the
    rows. `slices[e]` selects environment e's rows, which begin at `bounds[e]`.
    """

    def __init__(
        self, sizes: Sequence[int], trim: float = 0.0, weights: Floats | None = None
    ) -> None:
        """Work out once everything that depends on the sizes alone.

        With equal sizes, B is a mean of sorted samples. Otherwise it is a step function that
        jumps, at each row's lower level, by w_e times the gap below that row. The order of the
        jumps is kept, and for each row the last step within its levels: two cumulative sums
        then give ∫ B over every row's levels.
        """
        self.sample_sizes = np.asarray(sizes)
        self.bounds: Integers = np.concatenate([[0], np.cumsum(self.sample_sizes)])
        self.slices = [slice(*pair) for pair in pairwise(self.bounds.tolist())]
        self.rows = int(self.bounds[-1])
        self.weights = self.sample_sizes / self.rows if weights is None else weights
        self.trim = trim
        self._balanced = weights is None and len(set(sizes)) == 1

        # The row of rank i owns the levels from i / n_e to (i + 1) / n_e.
        rank = np.arange(self.rows) - self.per_row(self.bounds[:-1])
        size = self.per_row(self.sample_sizes)
        lower, upper = rank / size, (rank + 1) / size
        # The length is that of a row's levels, after trimming.
        self.length = np.clip(upper, trim, 1 - trim) - np.clip(lower, trim, 1 - trim)
        self.row_weights = self.per_row(self.weights)
        # These are the rows in the order of their jumps, and the width of the step after each.
        self.jumps: tuple[Integers, Floats] | None = None
        if self._balanced:
            mass = self.length * self.row_weights
            # There is a copy for each precision, under its `dtype.char`.
            self._mass = {"f": mass.astype(np.float32), "d": mass.astype(np.float64)}
        else:
            jumps = np.argsort(lower, kind="stable")
            levels = np.append(lower[jumps], 1.0)
            self.jumps = jumps, np.diff(np.clip(levels, trim, 1 - trim))
            self._jump_order, self._step_width = map(_in_lanes, self.jumps)
            column, lane = np.divmod(np.searchsorted(levels, upper) - 1, _LANES)
            self._last_step = lane * self._jump_order.shape[1] + column

    def per_row(self, per_environment: NDArray[Any]) -> NDArray[Any]:
        """Return each environment's value repeated for its rows: (environments,) to (rows,)."""
        return np.repeat(per_environment, self.sample_sizes)

    def order(self, residuals: Floats) -> Integers:
        """Return the row numbers, (rows,), that sort the residuals within each environment."""
        return np.concatenate(
            [part.start + np.argsort(residuals[part], kind="stable") for part in self.slices]
        )

    def pull(self, ranked: Floats) -> Floats:
        """Return half the gradient of WV, at samples that are sorted within environments.

            pull_i = w_e ∫ (ranked_i - B(t)) dt,    over the trimmed levels of row i

        `ranked` and the result are (..., rows). WV is homogeneous of degree two, so it equals
        `ranked · pull`.
        """
        if self._balanced:
            stacked = ranked.reshape(*ranked.shape[:-1], len(self.sample_sizes), -1)
            barycenter = np.add.reduce(stacked, axis=-2, keepdims=True)
            barycenter /= len(self.sample_sizes)
            pull = (stacked - barycenter).reshape(ranked.shape)
            pull *= self._mass[ranked.dtype.char]
            return pull
        pull = ranked * self.length
        pull -= self._barycenter_integrals(ranked)
        pull *= self.row_weights
        return pull

    def _barycenter_integrals(self, ranked: Floats) -> Floats:
        """Return ∫ B over each row's trimmed levels, as (..., rows).

        The first cumulative sum turns B's jumps into its heights, and the second turns the
        areas of its steps into a running integral. That takes O(rows), however many
        environments there are.
        """
        steps = self._differences(ranked)
        steps *= self.row_weights
        steps = steps.take(self._jump_order, axis=-1, mode="clip")
        _accumulate_lanes(steps)
        steps *= self._step_width
        _accumulate_lanes(steps)
        integrals = steps.reshape(*ranked.shape[:-1], -1)
        return self._differences(integrals.take(self._last_step, axis=-1, mode="clip"))

    def _differences(self, values: Floats) -> Floats:
        """Return each value less the one before it; an environment's first is kept whole."""
        gaps = np.empty(values.shape)
        np.subtract(values[..., 1:], values[..., :-1], out=gaps[..., 1:], dtype=float)
        gaps[..., self.bounds[:-1]] = values[..., self.bounds[:-1]]
        return gaps

    def value(self, residuals: Floats) -> float:
        """Return the Wasserstein variance of `residuals`, (rows,), which need not be sorted."""
        ranked = residuals - residuals.mean()
        for part in self.slices:
            ranked[part].sort()
        return max(float(ranked @ self.pull(ranked)), 0.0)

    def gradient(self, residuals: Floats) -> Floats:
        """Return the derivative of the Wasserstein variance in each residual, as (rows,)."""
        order = self.order(residuals)
        gradient = np.empty(self.rows)
        gradient[order] = 2 * self.pull(residuals[order] - residuals.mean())
        return gradient

    def to_barycenter(self, residuals: Floats) -> Floats:
        """Return the barycenter's mean over each row's untrimmed levels, as (rows,).

        In place of the residuals, these values make the environments agree. With the default
        weights, the untrimmed gradient at row i is 2 (residual_i - that mean) / rows.
        """
        whole = Distance(self.sample_sizes.tolist()) if self.trim else self
        return residuals - whole.gradient(residuals) * (self.rows / 2)


def _in_lanes(sequence: NDArray[Any]) -> NDArray[Any]:
    """Return a (lanes, columns) array with item j at [j % lanes, j // lanes], padded by zeros."""
    padded = np.pad(sequence, (0, -len(sequence) % _LANES))
    return np.ascontiguousarray(padded.reshape(-1, _LANES).T)


def _accumulate_lanes(lanes: Floats) -> None:
    """Replace a sequence, laid out as by `_in_lanes`, with its cumulative sum.

    `lanes` is (..., lanes, columns). Each column is summed downwards, and then receives the
    total of the columns before it.
    """
    for lane in range(1, _LANES):
        lanes[..., lane, :] += lanes[..., lane - 1, :]
    carried = np.zeros_like(lanes[..., :1, :])
    np.cumsum(lanes[..., -1:, :-1], axis=-1, out=carried[..., 1:])
    lanes += carried


def wasserstein_variance(samples: Sequence[ArrayLike], weights: ArrayLike | None = None) -> float:
    """Return the weighted mean squared 2-Wasserstein distance from samples to their barycenter.

    Args:
        samples: one-dimensional samples, of any sizes. Ties are exact.
        weights: one non-negative number per sample, rescaled to sum to 1.
            The default is each sample's share of all the values.
    """
    try:
        arrays = [np.asarray(sample, dtype=float) for sample in samples]
        shares = None if weights is None else np.asarray(weights, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Samples and weights must be lists of numbers: {error}") from None
    if not arrays:
        raise InputError("Give at least one sample.")
    for position, array in enumerate(arrays):
        if array.ndim != 1 or not array.size or not np.isfinite(array).all():
            raise InputError(f"Sample {position} must be a non-empty list of finite numbers.")
    if shares is not None:
        if shares.shape != (len(arrays),) or (shares < 0).any() or not 0 < shares.sum() < np.inf:
            raise InputError("Give one non-negative weight per sample, not all of them zero.")
        shares = shares / shares.sum()
    return Distance([len(array) for array in arrays], weights=shares).value(np.concatenate(arrays))
