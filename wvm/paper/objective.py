"""The function that `solver` minimises: WV(offset - coefficients · basis), for a batch of fits.

This file is only about speed. The search runs in single precision, and `Ranking` sorts faster than
an argsort, though residuals that are all but tied can come out in the wrong order. That changes WV
by the square of their gap, and reported statistics are recomputed exactly. No fit's arithmetic
depends on the others in its batch, so batching never changes a number.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from wvm.arrays import Floats, Integers
from wvm.paper.distance import Distance

# NumPy sorts this many float32 values in vector registers. Past it, its AVX-512 quicksort
# is five to twenty times slower on AMD processors; the radix sort has no such cliff.
# It must be a power of two, as row numbers below it are stored in a value's lowest bits.
_MOST_SHORT_ROWS = 512

# The radix sort's keys need only a rough median and spread, so about this many rows give them.
_ROWS_FOR_SCALE = 256

# The spread is at least this, so that residuals that are mostly tied are not divided by zero.
_LEAST_SPREAD = 1e-3


@dataclass(frozen=True)
class Problem:
    """A request for the coefficients that minimise WV(offset - coefficients · basis).

    The scale is whitened: the rows of `basis` are uncorrelated and of unit variance, and `offset`
    holds the residuals at zero coefficients, in units of about their standard deviation.
    """

    basis: Floats  # (width, rows), float32
    offset: Floats  # (rows,), float32
    start: Floats  # (width,)
    first_step: float = 10.0  # The first inverse Hessian is this multiple of the identity.


class Objective:
    """The value and gradient for a batch of problems that share their rows and their width."""

    def __init__(self, distance: Distance, problems: Sequence[Problem]) -> None:
        self._distance = distance
        self._bases = [problem.basis for problem in problems]
        self._offsets = np.stack([problem.offset for problem in problems])
        self._ranking = Ranking(distance, self._offsets)
        self._scratch = np.empty_like(self._offsets)
        self._scratch_rows = list(self._scratch)

    def keep(self, positions: Integers) -> None:
        """Drop all problems but those at these positions in the current batch."""
        self._bases = [self._bases[position] for position in positions]
        self._offsets = self._offsets[positions]
        self._ranking.keep(positions)

    def __call__(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the values, (problems,), and gradients at `coefficients`, (problems, width).

        With r the residuals, and h half the gradient of WV in r (see `Distance.half_gradient`),

            value = r · h,    gradient = -2 basis · h
        """
        # Two buffers are reused to avoid allocation. `work` holds the coefficients and then
        # basis · h; `scratch` holds the fitted values, the residuals and then h.
        work = coefficients.astype(np.float32)
        scratch = self._scratch[: len(coefficients)]
        per_problem = list(zip(work, self._bases, self._scratch_rows, strict=False))
        for point, basis, fitted in per_problem:
            point.dot(basis, out=fitted)
        residuals = np.subtract(self._offsets, scratch, out=scratch)
        ranked, cells = self._ranking(residuals)
        half = self._distance.half_gradient(ranked)
        values = np.vecdot(ranked, half).astype(float)
        # Each entry of h goes back to the row that it was sorted from.
        scratch.reshape(-1)[cells.reshape(-1)] = half.reshape(-1).astype(np.float32, copy=False)
        for slope, basis, unsorted_half in per_problem:
            basis.dot(unsorted_half, out=slope)
        return values, -2.0 * work.astype(float)


class Ranking:
    """A fast sort of a batch of float32 residuals, (problems, rows), within environments.

    An environment is short if it has at most `_MOST_SHORT_ROWS` rows, and long otherwise. If
    all are short, the values themselves are sorted. If any is long, 16-bit keys are.
    """

    def __init__(self, distance: Distance, offsets: Floats) -> None:
        """Choose the sort. `offsets` holds each problem's residuals before fitting, for scale."""
        first_row = distance.per_row(distance.bounds[:-1])
        self._first_cell = first_row + distance.rows * np.arange(len(offsets))[:, None]
        self._cells = np.empty(offsets.shape, np.intp)
        self._row_number = (np.arange(distance.rows) - first_row).astype(np.int32)
        runs = _equal_runs(distance.sample_sizes)
        self._short_runs = [(part, size) for part, size in runs if size <= _MOST_SHORT_ROWS]
        self._long_runs = [(part, size) for part, size in runs if size > _MOST_SHORT_ROWS]
        if self._long_runs:
            sample = np.sort(offsets[:, :: 1 + distance.rows // _ROWS_FOR_SCALE])
            low, median, high = (sample[:, int(q * sample.shape[1])] for q in (0.1, 0.5, 0.9))
            self._median = median[:, None]
            self._spread = np.maximum(high - low, _LEAST_SPREAD)[:, None]

    def keep(self, positions: Integers) -> None:
        """Drop all problems but those at these positions in the current batch."""
        if self._long_runs:
            self._median = self._median[positions]
            self._spread = self._spread[positions]

    def __call__(self, residuals: Floats) -> tuple[Floats, Integers]:
        """Return the sorted values, and where each came from in the flattened batch.

        All three arrays are (problems, rows). `residuals` may be overwritten, and the next call
        overwrites the positions.
        """
        count = len(residuals)
        cells = self._cells[:count]
        if self._long_runs:
            self._order_by_keys(residuals, cells)
            cells += self._first_cell[:count]
            return residuals.take(cells, mode="clip"), cells
        self._sort_tagged(residuals, cells)
        cells += self._first_cell[:count]
        return residuals, cells

    def _sort_tagged(self, residuals: Floats, cells: Integers) -> None:
        """Sort `residuals` in place, and write each one's row within its environment to `cells`.

        A value's lowest bits are replaced by its row number, so a plain sort gives the order too.
        """
        bits = residuals.view(np.int32)
        bits &= ~(_MOST_SHORT_ROWS - 1)
        bits |= self._row_number
        for part, size in self._short_runs:
            residuals[:, part].reshape(len(residuals), -1, size).sort()
        np.bitwise_and(bits, _MOST_SHORT_ROWS - 1, out=cells)

    def _order_by_keys(self, residuals: Floats, cells: Integers) -> None:
        """Write to `cells` the rows, counted within each environment, that sort `residuals`.

            key = (2¹⁵ - 1) d / (|d| + spread),    d = residual - median

        Cut to 16 bits, the keys are fine in the bulk and coarse in the tails. NumPy's stable
        sort of such integers is a radix sort.
        """
        squashed = residuals - self._median
        squashed /= np.abs(squashed) + self._spread
        squashed *= 2**15 - 1
        keys = squashed.astype(np.int16)
        if self._short_runs:
            # Keys with their row numbers appended sort into the same order, and for a short
            # environment that is faster than the radix sort.
            tagged = keys.astype(np.int32)
            tagged *= _MOST_SHORT_ROWS
            tagged |= self._row_number
            for part, size in self._short_runs:
                tagged[:, part].reshape(len(keys), -1, size).sort()
            np.bitwise_and(tagged, _MOST_SHORT_ROWS - 1, out=cells)
        for part, size in self._long_runs:
            order = keys[:, part].reshape(len(keys), -1, size).argsort(kind="stable")
            cells[:, part] = order.reshape(len(keys), -1)


def _equal_runs(sample_sizes: Integers) -> list[tuple[slice, int]]:
    """Return the rows and the common size of each run of neighbouring, equal environments.

    One call can sort all the environments of a run.
    """
    runs = []
    start = 0
    for size, members in groupby(sample_sizes.tolist()):
        stop = start + size * len(list(members))
        runs.append((slice(start, stop), size))
        start = stop
    return runs
