"""The statistics of subsets when a subject's rows are alike.

The statistics are those of `regressions`: C for equal coefficients, V for equal variances and O
for equal offsets. Each is divided by its design effect (Rao and Scott, 1981):

    1 + (m - 1) r      for O
    1 + (m - 1) r x    for the rest of C, which tests the slopes
    1 + (m - 1) r²     for V

m is the mean over rows of their cluster's size, r the residuals' correlation within a cluster,
and x the largest such correlation of a feature. r is estimated for each subset. A cluster is one
subject in one environment: a subject seen in several makes them more alike, so ignoring that is
cautious.
"""

from collections.abc import Sequence

import numpy as np

from wvm.arrays import Floats, Integers
from wvm.observations.subset_statistics import (
    Moments,
    Regression,
    RegressionData,
    Regressions,
    Scatters,
    Subset,
)


class Clusters:
    """A Clusters object groups the rows of all environments, laid end to end, by subject.

    `codes` is (rows,) and numbers each row's cluster, and `sizes` is (clusters,). `typical` is
    m, and `freedom` is the number of clusters less the number of environments.
    """

    def __init__(self, clusters: Sequence[Integers]) -> None:
        """Number the clusters, given each environment's array of its rows' subjects."""
        own = [np.unique(labels, return_inverse=True)[1] for labels in clusters]
        firsts = np.cumsum([0, *(codes.max() + 1 for codes in own)])
        self.codes = np.concatenate(
            [codes + first for codes, first in zip(own, firsts[:-1], strict=True)]
        )
        self.sizes = np.bincount(self.codes)
        self.typical = float(self.sizes @ self.sizes / len(self.codes))
        self.freedom = len(self.sizes) - len(own)
        # A unit of variance between clusters adds this much to the expected sum of squares about
        # the environments' means.
        self._between_multiplier = len(self.codes) - sum(
            (np.bincount(c) ** 2).sum() / len(c) for c in own
        )

    def centred(self, values: Floats) -> Floats:
        """Return `values`, which is (variables, rows), less the mean of each row's cluster."""
        return np.array([v - (np.bincount(self.codes, v) / self.sizes)[self.codes] for v in values])

    def correlation(self, error: Floats, freedom: Floats, within: Floats) -> Floats:
        """Return the correlation within clusters, by the analysis-of-variance estimate.

            r = between / (between + within),    between = max(error - freedom · within, 0) / k

        `error` is the sum of squares about the environments' means, on `freedom` degrees of
        freedom, and `within` is the variance within clusters; the three broadcast together. k =
        rows - Σ_c n_c² / n_e, for clusters of n_c rows in environments of n_e.
        """
        between = np.maximum(error - freedom * within, 0.0) / self._between_multiplier
        return between / np.maximum(between + within, 1e-300)

    def effect(self, correlation: Floats) -> Floats:
        """Return the design effect, 1 + (m - 1) · correlation, by which a variance is inflated."""
        return 1 + (self.typical - 1) * correlation


class ClusteredRegressions(Regressions):
    """These are least-squares regressions whose statistics allow for clusters of alike rows."""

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
        self._feature_correlations = self._clusters.correlation(
            np.diag(self.moments.within),
            np.array(self.rows - len(rows.parts)),
            np.diag(scatter) / max(self._within_room, 1),
        )

    def _fit(self, columns: Integers) -> Regression:
        """Return a batch's statistics, each divided by its design effect.

        `columns` is (subsets, width), with the target last. The noise's degrees of freedom are
        cut to the clusters' own, less x for each feature, but that cut stops at 3.
        """
        fit = super()._fit(columns)
        clusters = self._clusters
        errors, ranks = self._within.regress(columns)
        within = errors[0] / np.maximum(self._within_room - ranks[0], 1)
        # The definition of O gives back the error of the fit with common slopes.
        common = fit.pooled_rss / (1 + fit.offsets / fit.offsets_noise_df)
        residual_correlation = clusters.correlation(common, fit.offsets_noise_df, within)
        feature_correlation = self._feature_correlations[columns[:, :-1]].max(axis=1, initial=0.0)

        # The squares about the environments' means understate the variance of few clusters.
        total = np.maximum(
            within / np.maximum(1 - residual_correlation, 1e-9), common / fit.offsets_noise_df
        )
        offsets = (fit.pooled_rss - common) / total / clusters.effect(residual_correlation)
        slopes = np.maximum(fit.coefficients - (fit.pooled_rss - common) / fit.noise, 0.0)
        slopes /= clusters.effect(residual_correlation * feature_correlation)
        freedom = np.maximum(clusters.freedom - (columns.shape[1] - 1) * feature_correlation, 3)
        return fit._replace(
            coefficients=offsets + slopes,
            variances=fit.variances / clusters.effect(residual_correlation**2),
            offsets=offsets,
            offsets_noise_df=np.minimum(fit.offsets_noise_df, freedom),
            noise_df=np.minimum(fit.noise_df, freedom),
        )
