"""Redraw rows within their environments: one by one, or a subject's rows together."""

from collections.abc import Callable

import numpy as np

from wvm.core.arrays import Integers
from wvm.core.wasserstein.distance import Distance


class Resampler:
    """`clusters` gives each row's subject within its environment, numbered in their order."""

    def __init__(self, distance: Distance, clusters: Integers | None = None) -> None:
        self.distance = distance
        # Redrawing few clusters understates their variance, as dividing by n and not n - 1 does.
        self.inflation = 1.0
        self.rows: Callable[[np.random.Generator], Integers] = self._single_rows
        if clusters is None:
            self._first_row = distance.per_row(distance.bounds[:-1].astype(np.int32))
            self._size = distance.per_row(distance.sizes.astype(np.int32))
        else:
            self._members = np.argsort(clusters, kind="stable")
            self._counts = np.bincount(clusters)
            self._starts = np.cumsum(self._counts) - self._counts
            self._own = [np.unique(clusters[part]) for part in distance.slices]
            self.inflation = len(self._counts) / (len(self._counts) - len(self._own))
            self.rows = self._whole_clusters

    def _single_rows(self, rng: np.random.Generator) -> Integers:
        return self._first_row + (rng.random(self.distance.rows) * self._size).astype(np.intp)

    def _whole_clusters(self, rng: np.random.Generator) -> Integers:
        """Until each environment is as large as it was; the last cluster is cut short."""
        rows = []
        for own, size in zip(self._own, self.distance.sizes, strict=True):
            drawn = own[rng.integers(len(own), size=size // self._counts[own].min() + 1)]
            ends = np.cumsum(self._counts[drawn])
            which = np.searchsorted(ends, np.arange(size), side="right")
            within = np.arange(size) - (ends - self._counts[drawn])[which]
            rows.append(self._members[self._starts[drawn[which]] + within])
        return np.concatenate(rows)
