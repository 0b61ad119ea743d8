"""Sort a batch of residuals within environments, faster than an argsort and nearly exactly.

Only residuals that are all but tied can come out in the wrong order. That raises the
distance by the square of their gap, and reported statistics are recomputed exactly.
"""

from itertools import groupby

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.wasserstein.distance import Distance

# NumPy sorts this many float32 values in vector registers. Past it, its AVX-512 quicksort
# is five to twenty times slower on AMD processors; the radix sort has no such cliff.
_SHORT = 512


class Ranking:
    def __init__(self, distance: Distance, offsets: Floats) -> None:
        """`offsets` holds each problem's residuals before fitting, to set its scale."""
        first_row = distance.per_row(distance.bounds[:-1])
        self._first_cell = first_row + distance.rows * np.arange(len(offsets))[:, None]
        self._cells = np.empty(offsets.shape, np.intp)
        self._runs = _equal_runs(distance.sizes)
        self._short = distance.sizes.max() <= _SHORT
        self._row_number = (np.arange(distance.rows) - first_row).astype(np.int32)
        if not self._short:
            sample = offsets[:, :: 1 + distance.rows // 256]
            low, middle, high = np.sort(sample)[
                :, [int(q * sample.shape[1]) for q in (0.1, 0.5, 0.9)]
            ].T
            self._centre, self._spread = middle[:, None], np.maximum(high - low, 1e-3)[:, None]

    def keep(self, positions: Integers) -> None:
        if not self._short:
            self._centre, self._spread = self._centre[positions], self._spread[positions]

    def __call__(self, residuals: Floats) -> tuple[Floats, Integers]:
        """The sorted values, and where each came from in the flattened batch."""
        count = len(residuals)
        cells = self._cells[:count]
        (self._sort_tagged if self._short else self._order_by_radix)(residuals, cells)
        cells += self._first_cell[:count]
        return (residuals if self._short else residuals.take(cells, mode="clip")), cells

    def _sort_tagged(self, residuals: Floats, cells: Integers) -> None:
        """Sort in place, each value carrying its row number in its lowest bits."""
        bits = residuals.view(np.int32)
        bits &= -_SHORT
        bits |= self._row_number
        for part, size in self._runs:
            residuals[:, part].reshape(len(residuals), -1, size).sort()
        np.bitwise_and(bits, _SHORT - 1, out=cells)

    def _order_by_radix(self, residuals: Floats, cells: Integers) -> None:
        """Squash the values into 16 bits, finely in the bulk and coarsely in the tails."""
        squashed = residuals - self._centre
        squashed /= np.abs(squashed) + self._spread
        squashed *= 2**15 - 1
        keys = squashed.astype(np.int16)
        # With its row number below it, a key sorts into the same order, and sooner if few.
        if any(size <= _SHORT for _, size in self._runs):
            tagged = keys.astype(np.int32)
            tagged *= _SHORT
            tagged |= self._row_number
            for part, size in self._runs:
                if size <= _SHORT:
                    tagged[:, part].reshape(len(keys), -1, size).sort()
            np.bitwise_and(tagged, _SHORT - 1, out=cells)
        for part, size in self._runs:
            if size > _SHORT:
                order = keys[:, part].reshape(len(keys), -1, size).argsort(kind="stable")
                cells[:, part] = order.reshape(len(keys), -1)


def _equal_runs(sizes: Integers) -> list[tuple[slice, int]]:
    """Neighbouring environments of one size, which one call can sort."""
    runs, start = [], 0
    for size, members in groupby(sizes.tolist()):
        stop = start + size * len(list(members))
        runs.append((slice(start, stop), size))
        start = stop
    return runs
