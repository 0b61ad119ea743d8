"""What a source's shift owes to its most extreme guide, if it has three or more.

That guide is pulled back to the second most extreme one, which is Winsorising. So one guide that is
off target makes no effect, while one that fails does not hide one.
"""

import numpy as np
from scipy import sparse

from wvm.core.arrays import Floats, Integers
from wvm.core.levels import LEAST_REPLICATES


class Strays:
    """`members` is (rows, sources), and `guides` codes each row's."""

    def __init__(self, members: sparse.csc_array, guides: Integers) -> None:
        self._sizes = np.diff(members.indptr)
        # A guide is judged by the rows that had no other source.
        alone = (members.sum(axis=1) == 1)[members.indices]
        rows, width = members.indices[alone], guides.max() + 1
        sources = np.repeat(np.arange(members.shape[1]), self._sizes)[alone]
        pairs, which, self._guide_sizes = np.unique(
            sources * width + guides[rows], return_inverse=True, return_counts=True
        )
        # A label for each row names samples, and not guides.
        self._counts = np.bincount(pairs // width, minlength=members.shape[1])
        self._is_judged = (self._counts >= LEAST_REPLICATES) & (self._counts < self._sizes)
        entries = 1 / self._guide_sizes[which], (which, rows)
        self._means = sparse.csc_array(entries, (len(pairs), members.shape[0]))

    def owed(self, shift: Floats, residuals: Floats) -> Floats:
        """Return by how much each shift, (sources, columns), would shrink."""
        owed, starts = np.zeros(shift.shape), np.cumsum(self._counts) - self._counts
        if not self._is_judged.any():
            return owed
        means = self._means @ residuals
        for count in np.unique(self._counts[self._is_judged]).tolist():
            # Sources with as many guides are taken together, as (sources, guides, columns).
            own = np.flatnonzero(self._is_judged & (self._counts == count))
            along = means[starts[own, None] + np.arange(count)] * np.sign(shift[own, None])
            second, first = np.sort(along, axis=1)[:, -2:].swapaxes(0, 1)
            rows = self._guide_sizes[starts[own, None] + along.argmax(axis=1)]
            owed[own] = (first - second) * rows / self._sizes[own, None]
        return owed
