"""The statistics of subsets when a subject's rows are correlated.

A *cluster* is one subject in one environment. A subject seen in several environments makes them
more alike, so ignoring that is conservative.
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
    """The clusters of the rows of all environments, laid end to end.

    `codes`, (rows,), numbers each row's cluster, and `cluster_sizes` is (clusters,). `mean_size`
    is m, the mean over rows of their cluster's size. `df` is clusters less environments.
    """

    def __init__(self, clusters: Sequence[Integers]) -> None:
        """Number the clusters, given each environment's array of its rows' subjects."""
        local_codes = [np.unique(labels, return_inverse=True)[1] for labels in clusters]
        firsts = np.cumsum([0, *(codes.max() + 1 for codes in local_codes)])
        self.codes = np.concatenate(
            [codes + first for codes, first in zip(local_codes, firsts[:-1], strict=True)]
        )
        self.cluster_sizes = np.bincount(self.codes)
        self.mean_size = float(self.cluster_sizes @ self.cluster_sizes / len(self.codes))
        self.df = len(self.cluster_sizes) - len(local_codes)
        # A unit of variance between clusters adds this much to the expected sum of squares about
        # the environments' means.
        self._between_multiplier = len(self.codes) - sum(
            (np.bincount(c) ** 2).sum() / len(c) for c in local_codes
        )

    def centred(self, values: Floats) -> Floats:
        """Return `values`, which is (variables, rows), less the mean of each row's cluster."""
        return np.array(
            [v - (np.bincount(self.codes, v) / self.cluster_sizes)[self.codes] for v in values]
        )

    def correlation(self, rss: Floats, df: Floats, within: Floats) -> Floats:
        """Return the intraclass correlation, by the analysis-of-variance estimate.

            r = between / (between + within),    between = max(rss - df · within, 0) / k

        `rss` is the sum of squares about the environments' means, on `df` degrees of freedom, and
        `within` is the variance within clusters; the three broadcast together. For clusters of n_c
        rows in environments of n_e, k = rows - Σ_c n_c² / n_e.
        """
        between = np.maximum(rss - df * within, 0.0) / self._between_multiplier
        return between / np.maximum(between + within, 1e-300)

    def design_effect(self, correlation: Floats) -> Floats:
        """Return the design effect, 1 + (m - 1) · correlation, by which a variance is inflated."""
        return 1 + (self.mean_size - 1) * correlation


class ClusteredRegressions(Regressions):
    """The statistics C, V and O of `Regressions`, each divided by its design effect.

    Notes
    -----
    With m the mean cluster size, r the intraclass correlation of a subset's residuals, and x the
    largest intraclass correlation of its features, the design effects are::

        1 + (m - 1) r      for O, which tests the intercepts
        1 + (m - 1) r x    for the rest of C, which tests the slopes
        1 + (m - 1) r²     for V, which tests the variances

    References
    ----------
    Rao and Scott (1981), JASA 76, 221-230, for dividing a chi-square by a design effect.
    """

    def __init__(
        self, data: RegressionData, needs: Sequence[Subset], moments: Moments | None = None
    ) -> None:
        super().__init__(data, needs, moments)
        assert data.clusters is not None
        self._clusters = Clusters(data.clusters)
        centred = self._clusters.centred(np.hstack(data.parts))
        scatter = centred @ centred.T
        self._within = Scatters(scatter[None], np.array([self.rows]))
        self._within_df = self.rows - len(self._clusters.cluster_sizes)
        self._feature_correlations = self._clusters.correlation(
            np.diag(self.moments.within),
            np.array(self.rows - len(data.parts)),
            np.diag(scatter) / max(self._within_df, 1),
        )

    def _fit(self, columns: Integers) -> Regression:
        """Return a batch's statistics, each divided by its design effect.

        `columns` is (subsets, width), with the target last. The noise's degrees of freedom are
        capped at `Clusters.df` less x for each feature. The cap is at least 3.
        """
        fit = super()._fit(columns)
        clusters = self._clusters
        rss, ranks = self._within.regress(columns)
        within = rss[0] / np.maximum(self._within_df - ranks[0], 1)
        # The definition of O gives back the RSS of the fit with common slopes.
        common_rss = fit.pooled_rss / (1 + fit.offsets / fit.offsets_noise_df)
        residual_correlation = clusters.correlation(common_rss, fit.offsets_noise_df, within)
        feature_correlation = self._feature_correlations[columns[:, :-1]].max(axis=1, initial=0.0)

        # The squares about the environments' means understate the variance of few clusters.
        total_variance = np.maximum(
            within / np.maximum(1 - residual_correlation, 1e-9), common_rss / fit.offsets_noise_df
        )
        offsets = (
            (fit.pooled_rss - common_rss)
            / total_variance
            / clusters.design_effect(residual_correlation)
        )
        slopes = np.maximum(fit.coefficients - (fit.pooled_rss - common_rss) / fit.noise, 0.0)
        slopes /= clusters.design_effect(residual_correlation * feature_correlation)
        df = np.maximum(clusters.df - (columns.shape[1] - 1) * feature_correlation, 3)
        return fit._replace(
            coefficients=offsets + slopes,
            variances=fit.variances / clusters.design_effect(residual_correlation**2),
            offsets=offsets,
            offsets_noise_df=np.minimum(fit.offsets_noise_df, df),
            noise_df=np.minimum(fit.noise_df, df),
        )
