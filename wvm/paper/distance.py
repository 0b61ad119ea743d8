"""The Wasserstein variance (WV) of samples on the line, and its gradient.

`wasserstein_variance` gives the definition and the notation, and `Distance` computes it exactly.
The row of rank i among an environment's n_e rows covers the quantile *levels* t from i / n_e to
(i + 1) / n_e, on which Q_e(t) equals that row's value.

WV is the paper's. So is the option to integrate only over [trim, 1 - trim] (Appendix E.1). The
algorithm for unequal sample sizes, which is linear in the rows once they are sorted, is wvm's.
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


def wasserstein_variance(samples: Sequence[ArrayLike], weights: ArrayLike | None = None) -> float:
    """Return the weighted mean squared 2-Wasserstein distance from samples to their barycenter.

    Parameters
    ----------
    samples : sequence of array_like
        One-dimensional samples of finite numbers. They may differ in size, and may have ties.
    weights : array_like, optional
        A non-negative weight for each sample, rescaled to sum to 1. The default is each
        sample's share of all the values.

    Returns
    -------
    float
        WV, in the samples' units squared. It is 0 if all have the same empirical distribution.

    Notes
    -----
    With Q_e the empirical quantile function of sample e, and w_e its weight::

        WV = ∫ Σ_e w_e (Q_e(t) - B(t))² dt,    B = Σ_e w_e Q_e,    t in [0, 1]

    B is the quantile function of the barycenter. The integral is exact, with no interpolation.

    References
    ----------
    Martinet, Strzalkowski and Engelhardt (2022), Definition 2 and Section 5.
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


class Distance:
    """The Wasserstein variance of any residuals whose environments have these sample sizes.

    The environments lie end to end along an array's last axis, and leading axes are a batch.
    `slices[e]` selects the rows of environment e, which begin at `bounds[e]`.

    Parameters
    ----------
    sample_sizes : sequence of int
        The number of rows n_e in each environment.
    trim : float
        The share of quantile levels that is left out of each tail.
    weights : (environments,) array, optional
        The weights w_e, which sum to 1. The default is n_e / n, as in the paper.
    """

    def __init__(
        self, sample_sizes: Sequence[int], trim: float = 0.0, weights: Floats | None = None
    ) -> None:
        """Work out once everything that depends on the sizes alone.

        With equal sizes, B is a mean of sorted samples. Otherwise it is a step function that
        jumps, at each row's lower level, by w_e times the gap below that row. The order of the
        jumps is kept, and for each row the last step within its levels: two cumulative sums
        then give ∫ B over every row's levels.
        """
        self.sample_sizes = np.asarray(sample_sizes)
        self.bounds: Integers = np.concatenate([[0], np.cumsum(self.sample_sizes)])
        self.slices = [slice(*pair) for pair in pairwise(self.bounds.tolist())]
        self.rows = int(self.bounds[-1])
        self.weights = self.sample_sizes / self.rows if weights is None else weights
        self.trim = trim
        self._balanced = weights is None and len(set(sample_sizes)) == 1

        # The row of rank i covers the levels from i / n_e to (i + 1) / n_e.
        rank = np.arange(self.rows) - self.per_row(self.bounds[:-1])
        size = self.per_row(self.sample_sizes)
        lower, upper = rank / size, (rank + 1) / size
        # This is the length of each row's interval of levels, after trimming.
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

    def half_gradient(self, ranked: Floats) -> Floats:
        """Return half the gradient of WV, at samples that are sorted within environments.

            h_i = w_e ∫ (ranked_i - B(t)) dt,    over the trimmed levels of row i

        `ranked` and the result are (..., rows). WV is homogeneous of degree two, so it equals
        `ranked · h`. descent.c calls h the pull.
        """
        if self._balanced:
            stacked = ranked.reshape(*ranked.shape[:-1], len(self.sample_sizes), -1)
            barycenter = np.add.reduce(stacked, axis=-2, keepdims=True)
            barycenter /= len(self.sample_sizes)
            half = (stacked - barycenter).reshape(ranked.shape)
            half *= self._mass[ranked.dtype.char]
            return half
        half = ranked * self.length
        half -= self._barycenter_integrals(ranked)
        half *= self.row_weights
        return half

    def _barycenter_integrals(self, ranked: Floats) -> Floats:
        """Return ∫ B over each row's trimmed levels, as (..., rows).

        The first cumulative sum turns B's jumps into its heights, and the second turns the areas of
        its steps into a running integral. That takes O(rows), however many environments there are.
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
        return max(float(ranked @ self.half_gradient(ranked)), 0.0)

    def gradient(self, residuals: Floats) -> Floats:
        """Return the derivative of the Wasserstein variance in each residual, as (rows,)."""
        order = self.order(residuals)
        gradient = np.empty(self.rows)
        gradient[order] = 2 * self.half_gradient(residuals[order] - residuals.mean())
        return gradient

    def to_barycenter(self, residuals: Floats) -> Floats:
        """Return the barycenter's mean over each row's untrimmed levels, as (rows,).

        In place of the residuals, these values make the environments agree. With the default
        weights, the untrimmed gradient at row i is 2 (residual_i - that mean) / rows.
        """
        untrimmed = Distance(self.sample_sizes.tolist()) if self.trim else self
        return residuals - untrimmed.gradient(residuals) * (self.rows / 2)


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
