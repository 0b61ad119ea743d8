"""The statistics of subsets when a subject's rows are alike.

Each statistic is divided by its design effect (Rao and Scott, 1981). With m the mean cluster
size that a row sees, r the residuals' correlation within a cluster and x the largest of the
features', that is 1 + (m - 1) r for offsets, 1 + (m - 1) r x for slopes and 1 + (m - 1) r²
for variances. r is estimated for each subset. A cluster is one subject in one environment:
a subject seen in several makes them more alike, so ignoring that is cautious.
"""

from collections.abc import Sequence

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.subsets.regressions import (
    Moments,
    Regression,
    RegressionData,
    Regressions,
    Scatters,
    Subset,
)


class Clusters:
    def __init__(self, clusters: Sequence[Integers]) -> None:
        """One array of labels for each environment."""
        own = [np.unique(labels, return_inverse=True)[1] for labels in clusters]
        firsts = np.cumsum([0, *(codes.max() + 1 for codes in own)])
        self.codes = np.concatenate(
            [codes + first for codes, first in zip(own, firsts[:-1], strict=True)]
        )
        self.sizes = np.bincount(self.codes)
        self.typical = float(self.sizes @ self.sizes / len(self.codes))
        self.freedom = len(self.sizes) - len(own)
        # What a unit of variance between clusters adds to the squares within environments.
        self._reach = len(self.codes) - sum((np.bincount(c) ** 2).sum() / len(c) for c in own)

    def centred(self, values: Floats) -> Floats:
        return np.array([v - (np.bincount(self.codes, v) / self.sizes)[self.codes] for v in values])

    def correlation(self, error: Floats, freedom: Floats, within: Floats) -> Floats:
        """From the squares about the environments' means, and the variance within clusters."""
        between = np.maximum(error - freedom * within, 0.0) / self._reach
        return between / np.maximum(between + within, 1e-300)

    def effect(self, correlation: Floats) -> Floats:
        return 1 + (self.typical - 1) * correlation


class ClusteredRegressions(Regressions):
    def __init__(
        self, rows: RegressionData, needs: Sequence[Subset], moments: Moments | None = None
    ) -> None:
        super().__init__(rows, needs, moments)
        assert rows.clusters is not None
        self._clusters = Clusters(rows.clusters)
        centred = self._clusters.centred(np.hstack(rows.parts))
        scatter = centred @ centred.T
        self._within = Scatters(scatter[None], np.array([self.rows]))
        self._within_room = self.rows - len(self._clusters.sizes)
        self._alike = self._clusters.correlation(
            np.diag(self.moments.scatters.sum(axis=0)),
            np.array(self.rows - len(rows.parts)),
            np.diag(scatter) / max(self._within_room, 1),
        )

    def _fit(self, columns: Integers) -> Regression:
        fit, clusters = super()._fit(columns), self._clusters
        (error,), (rank,) = self._within.regress(columns)
        within = error / np.maximum(self._within_room - rank, 1)
        common = fit.pooled_error / (1 + fit.offsets / fit.offsets_noise_freedom)
        residuals = clusters.correlation(common, fit.offsets_noise_freedom, within)
        features = self._alike[columns[:, :-1]].max(axis=1, initial=0.0)

        # The squares about the environments' means understate the variance of few clusters.
        total = np.maximum(
            within / np.maximum(1 - residuals, 1e-9), common / fit.offsets_noise_freedom
        )
        offsets = (fit.pooled_error - common) / total / clusters.effect(residuals)
        slopes = np.maximum(fit.coefficients - (fit.pooled_error - common) / fit.noise, 0.0)
        freedom = np.maximum(clusters.freedom - (columns.shape[1] - 1) * features, 3)
        return fit._replace(
            coefficients=offsets + slopes / clusters.effect(residuals * features),
            variances=fit.variances / clusters.effect(residuals**2),
            offsets=offsets,
            offsets_noise_freedom=np.minimum(fit.offsets_noise_freedom, freedom),
            noise_freedom=np.minimum(fit.noise_freedom, freedom),
        )
