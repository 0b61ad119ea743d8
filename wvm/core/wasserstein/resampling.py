"""Redraw rows within their environments: one by one, or a subject's rows together."""

from collections.abc import Callable

import numpy as np

from wvm.core.arrays import Integers
from wvm.core.wasserstein.distance import Distance


class Resampler:
    """A Resampler draws bootstrap samples that keep each environment's size.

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
            self._size = distance.per_row(distance.sizes.astype(np.int32))
        else:
            self._rows_by_cluster = np.argsort(clusters, kind="stable")
            self._cluster_sizes = np.bincount(clusters)
            self._starts = np.cumsum(self._cluster_sizes) - self._cluster_sizes
            self._clusters_by_environment = [np.unique(clusters[part]) for part in distance.slices]
            count = len(self._cluster_sizes)
            self.inflation = count / (count - len(distance.slices))
            self.rows = self._whole_clusters

    def _single_rows(self, rng: np.random.Generator) -> Integers:
        """Return row numbers drawn with replacement, each from its own environment."""
        return self._first_row + (rng.random(self.distance.rows) * self._size).astype(np.intp)

    def _whole_clusters(self, rng: np.random.Generator) -> Integers:
        """Return the rows of clusters drawn with replacement, each from its own environment.

        Clusters are drawn until the environment is as large as it was; the last is cut short.
        """
        rows = []
        for own, size in zip(self._clusters_by_environment, self.distance.sizes, strict=True):
            drawn = own[rng.integers(len(own), size=size // self._cluster_sizes[own].min() + 1)]
            ends = np.cumsum(self._cluster_sizes[drawn])
            # Each new row belongs to one of the drawn clusters, and has a position within it.
            which = np.searchsorted(ends, np.arange(size), side="right")
            within = np.arange(size) - (ends - self._cluster_sizes[drawn])[which]
            rows.append(self._rows_by_cluster[self._starts[drawn[which]] + within])
        return np.concatenate(rows)
