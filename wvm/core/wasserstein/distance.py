"""The exact Wasserstein variance of samples on the line, and its gradient.

    WV = ∫ Σ_e w_e (Q_e(t) - B(t))² dt,    B = Σ_e w_e Q_e,    t in [trim, 1 - trim]

Q_e is the quantile function of environment e and B that of their barycenter.
Samples lie end to end along an array's last axis; leading axes are a batch.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wvm.core.arrays import Floats, Integers
from wvm.errors import InputError

_LANES = 8


class Distance:
    """Everything about the distance that the sample sizes alone decide."""

    def __init__(
        self, sizes: Sequence[int], trim: float = 0.0, weights: Floats | None = None
    ) -> None:
        """With equal sizes, B is a mean of sorted samples. Otherwise it is a step function
        that jumps, at each row's lower level, by w_e times the gap below that row. The order of
        the jumps is kept, and for each row the last step within its levels: two cumulative sums
        then give ∫ B over every row's levels.
        """
        self.sizes = np.asarray(sizes)
        self.bounds: Integers = np.concatenate([[0], np.cumsum(self.sizes)])
        self.slices = [slice(*pair) for pair in pairwise(self.bounds.tolist())]
        self.rows = int(self.bounds[-1])
        self.weights = self.sizes / self.rows if weights is None else weights
        self.trim = trim
        self._balanced = weights is None and len(set(sizes)) == 1

        # The row of rank i owns the levels from i / n_e to (i + 1) / n_e.
        rank = np.arange(self.rows) - self.per_row(self.bounds[:-1])
        size = self.per_row(self.sizes)
        lower, upper = rank / size, (rank + 1) / size
        self._length = np.clip(upper, trim, 1 - trim) - np.clip(lower, trim, 1 - trim)
        self._weight = self.per_row(self.weights)
        if self._balanced:
            mass = self._length * self._weight
            self._mass = {kind: mass.astype(kind) for kind in "fd"}
        else:
            jumps = np.argsort(lower, kind="stable")
            levels = np.append(lower[jumps], 1.0)
            self._jump_order = _in_lanes(jumps)
            self._step_width = _in_lanes(np.diff(np.clip(levels, trim, 1 - trim)))
            column, lane = np.divmod(np.searchsorted(levels, upper) - 1, _LANES)
            self._last_step = lane * self._jump_order.shape[1] + column

    def per_row(self, per_environment: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(per_environment, self.sizes)

    def order(self, residuals: Floats) -> Integers:
        """The row numbers that sort each environment."""
        return np.concatenate(
            [part.start + np.argsort(residuals[part], kind="stable") for part in self.slices]
        )

    def pull(self, ranked: Floats) -> Floats:
        """Half the gradient at samples that are sorted within environments.

        The distance is homogeneous of degree two, so it equals `ranked · pull`.
        """
        if self._balanced:
            stacked = ranked.reshape(*ranked.shape[:-1], len(self.sizes), -1)
            barycenter = np.add.reduce(stacked, axis=-2, keepdims=True)
            barycenter /= len(self.sizes)
            pull = (stacked - barycenter).reshape(ranked.shape)
            pull *= self._mass[ranked.dtype.char]
            return pull
        pull = ranked * self._length
        pull -= self._barycenter_integrals(ranked)
        pull *= self._weight
        return pull

    def _barycenter_integrals(self, ranked: Floats) -> Floats:
        """∫ B over each row's own levels, in O(rows) however many environments there are."""
        steps = self._differences(ranked)
        steps *= self._weight
        steps = steps.take(self._jump_order, axis=-1, mode="clip")
        _accumulate_lanes(steps)
        steps *= self._step_width
        _accumulate_lanes(steps)
        integrals = steps.reshape(*ranked.shape[:-1], -1)
        return self._differences(integrals.take(self._last_step, axis=-1, mode="clip"))

    def _differences(self, values: Floats) -> Floats:
        """Each value less the one before it; an environment's first is kept whole."""
        gaps = np.empty(values.shape)
        np.subtract(values[..., 1:], values[..., :-1], out=gaps[..., 1:], dtype=float)
        gaps[..., self.bounds[:-1]] = values[..., self.bounds[:-1]]
        return gaps

    def value(self, residuals: Floats) -> float:
        ranked = residuals - residuals.mean()
        for part in self.slices:
            ranked[part].sort()
        return max(float(ranked @ self.pull(ranked)), 0.0)

    def gradient(self, residuals: Floats) -> Floats:
        order = self.order(residuals)
        gradient = np.empty(self.rows)
        gradient[order] = 2 * self.pull(residuals[order] - residuals.mean())
        return gradient

    def to_barycenter(self, residuals: Floats) -> Floats:
        """Replace each residual by the barycenter's mean over that row's levels, untrimmed."""
        whole = Distance(self.sizes.tolist()) if self.trim else self
        return residuals - whole.gradient(residuals) * (self.rows / 2)


def _in_lanes(sequence: NDArray[Any]) -> NDArray[Any]:
    """Put item j at [j % lanes, j // lanes], padding the end with zeros."""
    padded = np.pad(sequence, (0, -len(sequence) % _LANES))
    return np.ascontiguousarray(padded.reshape(-1, _LANES).T)


def _accumulate_lanes(lanes: Floats) -> None:
    """A cumulative sum in place. In lanes it is vector additions; `np.cumsum` is serial."""
    for lane in range(1, _LANES):
        lanes[..., lane, :] += lanes[..., lane - 1, :]
    carried = np.zeros_like(lanes[..., :1, :])
    np.cumsum(lanes[..., -1:, :-1], axis=-1, out=carried[..., 1:])
    lanes += carried


def wasserstein_variance(samples: Sequence[ArrayLike], weights: ArrayLike | None = None) -> float:
    """The weighted mean squared 2-Wasserstein distance from samples to their barycenter.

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
