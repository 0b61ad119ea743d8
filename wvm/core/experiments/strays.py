"""What an experiment's shift owes to its most extreme row, or to its most extreme guide.

That row or guide is pulled back to the second most extreme one, which is Winsorising. So neither
one outlier nor one guide that is off target can make an effect.
"""

import numpy as np
from scipy import sparse

from wvm.core.arrays import Floats, Integers
from wvm.core.levels import LEAST_REPLICATES


class Strays:
    """`members` is (rows, sources), and `guides` codes each row's, if they are replicates."""

    def __init__(self, members: sparse.csc_array, guides: Integers | None) -> None:
        self._rows, self._sizes = members.indices, np.diff(members.indptr)
        self._guide_means = None
        if guides is not None:
            # A guide is judged by the rows that had no other source.
            sources = np.repeat(np.arange(members.shape[1]), self._sizes)
            alone = (members.sum(axis=1) == 1)[self._rows]
            rows, width = self._rows[alone], guides.max() + 1
            pairs, which, self._guide_sizes = np.unique(
                sources[alone] * width + guides[rows], return_inverse=True, return_counts=True
            )
            self._guide_counts = np.bincount(pairs // width, minlength=members.shape[1])
            entries = 1 / self._guide_sizes[which], (which, rows)
            self._guide_means = sparse.csc_array(entries, (len(pairs), members.shape[0]))

    def size_without(self, shift: Floats, residuals: Floats) -> Floats:
        """Return the size of each shift, (sources, columns), less what it owes to a stray."""
        signs = np.sign(shift)
        owed = _excess(residuals.take(self._rows, axis=0), self._sizes, signs, 2)
        if self._guide_means is not None:
            means, counts = self._guide_means @ residuals, self._guide_counts
            owed = np.maximum(
                owed, _excess(means, counts, signs, LEAST_REPLICATES, self._guide_sizes)
            )
        return np.maximum(np.abs(shift) - owed / np.maximum(self._sizes, 1)[:, None], 0.0)


def _excess(
    values: Floats, counts: Integers, signs: Floats, fewest: int, weights: Integers | None = None
) -> Floats:
    """Return by how much each source's sum falls if its most extreme value is lowered to the next.

    `values` is (items, columns), and holds `counts` items of each source in turn. A value is
    extreme in the direction of `signs`, and counts `weights` times in the sum.
    """
    excess, starts = np.zeros(signs.shape), np.cumsum(counts) - counts
    # Sources of one size are taken together, as (sources, columns, items).
    for count in np.unique(counts[counts >= fewest]).tolist():
        own = np.flatnonzero(counts == count)
        items = values[starts[own, None] + np.arange(count)].swapaxes(1, 2)
        along = np.multiply(items, signs[own, :, None], order="C")
        highest = along.argmax(axis=2)
        first = np.take_along_axis(along, highest[..., None], axis=2)[..., 0]
        np.put_along_axis(along, highest[..., None], -np.inf, axis=2)
        excess[own] = first - along.max(axis=2)
        if weights is not None:
            excess[own] *= weights[starts[own, None] + highest]
    return excess
