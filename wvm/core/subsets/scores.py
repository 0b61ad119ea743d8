"""The statistics of subsets for a binary or count target.

One logistic or negative-binomial model is fitted to all rows. With U_e and I_e the score and
the information of environment e's rows,

    C = Σ_e U_e' I_e⁻¹ U_e / dispersion_e     Rao's test that e needs coefficients of its own

and O is the same for the intercept alone. There is no V: the mean sets the variance.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, xlogy

from wvm.core.arrays import Floats, Integers
from wvm.core.regression.generalised import Fitted, fit_generalised
from wvm.core.subsets.clustered import Clusters
from wvm.core.subsets.regressions import (
    Departures,
    Moments,
    Regression,
    RegressionData,
    Regressions,
    Subset,
)

# Each environment borrows the information of so many average rows. Without that, one event
# where none was expected would outweigh everything else.
_BORROWED = 1.0


class ScoreRegressions(Regressions):
    ADDITIVE_NOISE = False

    def __init__(
        self, rows: RegressionData, needs: Sequence[Subset], moments: Moments | None = None
    ) -> None:
        super().__init__(rows, needs, moments)
        self._data = np.hstack(rows.parts)
        self._observed = self._data[-1].copy()
        self._data[-1] = 1.0  # where the target was, the intercept
        self._ends = np.cumsum(self.moments.sizes)[:-1]
        self._clusters = Clusters(rows.clusters) if rows.clusters else None

    def _models(self, columns: Integers) -> tuple[Floats, Fitted]:
        assert self.data.family
        features = self._data[columns[:, ::-1]]
        return features, fit_generalised(features, self._observed, self.data.family)

    def _cells_of(self, width: int) -> int:
        return width * self.rows

    def _fit(self, columns: Integers) -> Regression:
        features, fitted = self._models(columns)
        split = [
            np.split(v, self._ends, axis=-1) for v in (features, fitted.scores, fitted.weights)
        ]
        scores = np.array([(x @ s[..., None])[..., 0] for x, s, _ in zip(*split, strict=True)])
        own = np.array(
            [(x * w[:, None]) @ x.swapaxes(1, 2) for x, _, w in zip(*split, strict=True)]
        )
        whole, tiny = own.sum(axis=0), 1e-7 * np.eye(columns.shape[1])
        inverse = np.linalg.inv(own + whole * _BORROWED / self.rows + tiny)
        each = np.einsum("emi,emij,emj->em", scores, inverse, scores)
        rank = np.einsum("mij,mji->m", np.linalg.inv(whole + tiny), whole).round()
        ranks = np.einsum("emij,emji->em", inverse, own)

        dispersion = self._dispersion(fitted, each, ranks)
        intercepts = own[..., 0, 0] + whole[:, 0, 0] * _BORROWED / self.rows
        freedom, count = np.maximum(self.rows - rank, 1), len(own)
        noise_freedom = np.minimum(freedom, self._clusters.freedom) if self._clusters else freedom
        # So that a ratio of two errors, less one, is about the likelihood ratio per row.
        error = np.exp(-2 * self._log_likelihoods(fitted).mean(axis=1))
        return Regression(
            coefficients=(each / dispersion).sum(axis=0),
            coefficients_freedom=np.maximum(ranks.sum(axis=0) - rank, 1),
            variances=0 * rank,
            variances_freedom=0 * rank,
            offsets=(scores[..., 0] ** 2 / intercepts / dispersion).sum(axis=0),
            offsets_freedom=0 * rank + count - 1,
            offsets_noise_freedom=noise_freedom,
            noise=error,
            noise_freedom=noise_freedom,
            pooled_error=error,
            pooled_freedom=freedom,
        )

    def _dispersion(self, fitted: Fitted, explained: Floats, ranks: Floats) -> Floats:
        """(environments, models). Counts may vary more in one environment than the law says."""
        pearson = fitted.scores / np.sqrt(fitted.weights)
        dispersion = np.ones_like(explained)
        if self.data.family == "count":
            squares = np.add.reduceat(pearson**2, [0, *self._ends], axis=1).T - explained
            left = np.maximum(self.moments.sizes[:, None] - ranks, 1)
            dispersion = np.maximum(squares / left, squares.sum(axis=0) / left.sum(axis=0))
            dispersion = np.maximum(dispersion, 0.1)
        if clusters := self._clusters:
            parts = np.split(fitted.scores, self._ends, axis=1)
            error = np.sum([part.var(axis=1) * part.shape[1] for part in parts], axis=0)
            room = max(self.rows - len(clusters.sizes), 1)
            within = (clusters.centred(fitted.scores) ** 2).sum(axis=1) / room
            freedom = np.array(self.rows - len(parts))
            dispersion *= clusters.effect(clusters.correlation(error, freedom, within))
        return dispersion

    def _log_likelihoods(self, fitted: Fitted) -> Floats:
        y, means = self._observed, fitted.means
        if self.data.family == "binary":
            return xlogy(y, means) + xlogy(1 - y, 1 - means)
        size = 1 / np.maximum(fitted.excess, 1e-7)
        values, which = np.unique(y, return_inverse=True)
        ways = (gammaln(values + size) - gammaln(size) - gammaln(values + 1))[:, which]
        return ways - size * np.log1p(means / size) + xlogy(y, means / (size + means))

    def departures(self, subset: Subset) -> Departures:
        _, fitted = self._models(np.array([[*self.features(subset), self._target]]))
        scores, weights = (np.add.reduceat(v[0], [0, *self._ends]) for v in fitted[2:4])
        shifts = scores / np.sqrt((weights + weights.sum() / self.rows) * self.moments.sizes)
        return Departures(shifts - np.median(shifts), np.ones(len(shifts)))

    def kurtosis(self, subset: Subset) -> float:
        return 3.0
