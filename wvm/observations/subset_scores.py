"""Score tests of invariance, for subsets of a logistic, count, ordinal or Cox model.

`ScoreRegressions` fits each subset's model and gives its statistics. Such fits are slow, so the
rest of the file approximates a model from a fitted one with similar features. About a fit β, with
score U and information I in all the features, the log likelihood at β + d is higher by about

    U' d - d' I d / 2

On the features S alone, that is greatest at the coefficients I_SS⁻¹ (U + I β)_S. This expansion
gives starting values, and tells the search which subsets are worth an exact fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wvm.arrays import Floats, Integers
from wvm.observations.subset_clusters import Clusters
from wvm.observations.subset_statistics import (
    Departures,
    Moments,
    Regression,
    RegressionData,
    Regressions,
    Subset,
)
from wvm.regression.likelihood import LARGEST_PREDICTOR, RIDGE, Fitted, Guess, invertible

# Each environment borrows the information of this many average rows. Without that, one event
# where none was expected would outweigh everything else.
BORROWED_ROWS = 1.0

# A dispersion near 0 would inflate C without bound. If the least were 1, a rating that only looks
# like a count would pass for a count.
_LEAST_DISPERSION = 0.1


class ScoreRegressions(Regressions):
    """The statistics of `Regressions` for a target that is fitted by maximum likelihood.

    Notes
    -----
    One model is fitted to all rows. With U_e, (features,), and I_e, (features, features), the
    score and the information of environment e's rows at that fit::

        C = Σ_e U_e' I_e⁻¹ U_e / dispersion_e

    This is Rao's score statistic against separate coefficients in each environment, and O is the
    same for the intercept alone. I_e is regularised by adding `BORROWED_ROWS` average rows. There
    is no statistic V for equal variances, since the mean sets the variance.

    References
    ----------
    Rao (1948), Proc. Cambridge Philos. Soc. 44, 50-57.
    """

    ADDITIVE_NOISE = False

    def __init__(
        self, data: RegressionData, needs: Sequence[Subset], moments: Moments | None = None
    ) -> None:
        super().__init__(data, needs, moments)
        assert data.likelihood is not None
        self._likelihood = data.likelihood
        self._data = np.hstack(data.parts)
        self._observed = self._data[-1].copy()
        # Every subset's columns end with the target's position, so the intercept is stored there.
        self._data[-1] = 1.0
        self._ends = np.cumsum(self.moments.sample_sizes)[:-1]
        self._parts = [part.copy() for part in np.split(self._data, self._ends, axis=1)]
        self._clusters = Clusters(data.clusters) if data.clusters else None
        self.expansions = Expansions(len(self._data))

    def _models(self, columns: Integers) -> Fitted:
        """Return the fits of `columns`, (models, width), whose first is the intercept."""
        guess = self.expansions.guess(columns)
        return self._likelihood.fit(self._data[columns], self._observed, guess)

    def _cells_of(self, width: int) -> int:
        return len(self._data) * self.rows

    def _fit(self, columns: Integers) -> Regression:
        """Return C and O, as defined above, for `columns` of shape (models, width)."""
        columns = columns[:, ::-1]
        fitted = self._models(columns)
        scores, informations = self._by_environment(fitted)
        self.expansions.add(columns, fitted.coefficients, scores.sum(0), informations.sum(0))
        models = np.arange(len(columns))[:, None]
        scores = scores[:, models, columns]
        informations = informations[:, models[..., None], columns[..., None], columns[:, None]]
        pooled = informations.sum(axis=0)
        inverses = np.linalg.inv(
            invertible(informations + pooled * BORROWED_ROWS / self.rows, 1e-7)
        )
        rao = np.einsum("emi,emij,emj->em", scores, inverses, scores)
        # The trace of an inverse times its matrix counts the directions that the rows inform.
        rank = np.einsum("mij,mji->m", np.linalg.inv(invertible(pooled, 1e-7)), pooled).round()
        environment_ranks = np.einsum("emij,emji->em", inverses, informations)

        dispersion = self._dispersion(fitted, rao, environment_ranks)
        intercepts = informations[..., 0, 0] + pooled[:, 0, 0] * BORROWED_ROWS / self.rows
        df = np.maximum(self.rows - rank, 1)
        noise_df = np.minimum(df, self._clusters.df) if self._clusters else df
        # This stands in for the RSS: a ratio of two of them, less 1, is about the likelihood ratio
        # statistic per row, as it is for least squares.
        rss_equivalent = np.exp(-2 * fitted.log_likelihood())
        return Regression(
            coefficients=(rao / dispersion).sum(axis=0),
            coefficients_df=np.maximum(environment_ranks.sum(axis=0) - rank, 1),
            variances=np.zeros_like(rank),
            variances_df=np.zeros_like(rank),
            offsets=(scores[..., 0] ** 2 / intercepts / dispersion).sum(axis=0),
            offsets_df=np.full_like(rank, len(informations) - 1),
            offsets_noise_df=noise_df,
            noise=rss_equivalent,
            noise_df=noise_df,
            pooled_rss=rss_equivalent,
            pooled_df=df,
        )

    def _by_environment(self, fitted: Fitted) -> tuple[Floats, Floats]:
        """Return U_e, as (environments, models, features), and I_e, for all the features."""
        scores, informations = [], []
        for part, row_scores, roots in zip(
            self._parts,
            np.split(fitted.scores, self._ends, axis=-1),
            np.split(np.sqrt(fitted.weights), self._ends, axis=-1),
            strict=True,
        ):
            weighted = part * roots[:, None]
            scores.append(row_scores @ part.T)
            informations.append(weighted @ weighted.swapaxes(1, 2))
        return np.array(scores), np.array(informations)

    def _dispersion(self, fitted: Fitted, rao: Floats, ranks: Floats) -> Floats:
        """Return the scores' variance over what the model implies, as (environments, models).

        Counts may vary more in one environment than in the rest. Their dispersion is the mean
        square of Pearson's residuals, less what a separate fit would explain (`rao`), and at least
        the pooled dispersion. A subject's repeated rows multiply it by a design effect.
        """
        dispersion = np.ones_like(rao)
        if self._likelihood.free_dispersion:
            pearson = fitted.scores / np.sqrt(fitted.weights)
            squares = np.add.reduceat(pearson**2, [0, *self._ends], axis=1).T - rao
            residual_df = np.maximum(self.moments.sample_sizes[:, None] - ranks, 1)
            dispersion = np.maximum(
                squares / residual_df, squares.sum(axis=0) / residual_df.sum(axis=0)
            )
            dispersion = np.maximum(dispersion, _LEAST_DISPERSION)
        clusters = self._clusters
        if clusters:
            parts = np.split(fitted.scores, self._ends, axis=1)
            rss = np.sum([part.var(axis=1) * part.shape[1] for part in parts], axis=0)
            within_df = max(self.rows - len(clusters.cluster_sizes), 1)
            within = (clusters.centred(fitted.scores) ** 2).sum(axis=1) / within_df
            df = np.array(self.rows - len(parts))
            dispersion *= clusters.design_effect(clusters.correlation(rss, df, within))
        return dispersion

    def near(self, subset: Subset) -> Regressions:
        """Return the approximation about this subset's fit, which reads no rows again."""
        fit = self[subset]
        columns = np.array([[self._target, *self.features(subset)]])
        fitted = self._models(columns)
        scores, informations = self._by_environment(fitted)
        coefficients = np.zeros(len(self._data))
        coefficients[columns[0]] = fitted.coefficients[0]
        zeros = np.zeros((len(scores), 1))
        dispersions = self._dispersion(fitted, zeros, zeros)
        return Approximation(self, fit, coefficients, scores[:, 0], informations[:, 0], dispersions)

    def approximate_gain(self, fitted: Subset, other: Subset) -> tuple[float, int]:
        """Return the approximate difference in deviance between a fitted subset and a nested one.

        That is Rao's or Wald's statistic, and comes with the number of features that differ.
        """
        features, other_features = (
            [self._target, *self.features(subset)] for subset in (fitted, other)
        )
        return self.expansions.change(features, other_features), abs(
            len(features) - len(other_features)
        )

    def departures(self, subset: Subset) -> Departures:
        """Return each environment's mean score, over a row's SD, less the median environment's."""
        fitted = self._models(np.array([[self._target, *self.features(subset)]]))
        scores = np.add.reduceat(fitted.scores[0], [0, *self._ends])
        weights = np.add.reduceat(fitted.weights[0], [0, *self._ends])
        shifts = scores / np.sqrt((weights + weights.sum() / self.rows) * self.moments.sample_sizes)
        return Departures(shifts - np.median(shifts), np.ones(len(shifts)))

    def kurtosis(self, subset: Subset) -> float:
        """Return the normal law's 3. Only V would use it, and there is no V."""
        return 3.0


class _Expansion(NamedTuple):
    """The quadratic expansion of the log likelihood about one fitted model."""

    coefficients: Floats  # (features,), with 0 for those outside the model
    score: Floats  # (features,)
    information: Floats  # (features, features)

    def moves_to(self, columns: Integers) -> Floats:
        """Return the move d to each model's best coefficients, as (models, features).

        `columns` is (models, width), and lists each model's features.
        """
        rows = columns[:, :, None]
        blocks = invertible(self.information[rows, columns[:, None]], RIDGE)
        best = np.linalg.solve(blocks, (self.score + self.information @ self.coefficients)[rows])
        moves = np.tile(-self.coefficients, (len(columns), 1))
        moves[np.arange(len(columns))[:, None], columns] += best[..., 0]
        return moves

    def fall_in_deviance(self, moves: Floats) -> Floats:
        """Return 2 U' d - d' I d for each move d of (models, features)."""
        return 2 * moves @ self.score - np.vecdot(moves @ self.information, moves)


class Expansions:
    """The expansion about each fitted model, keyed by a bit mask of the model's features."""

    def __init__(self, features: int) -> None:
        self._features = features
        self._known: dict[int, _Expansion] = {}

    def add(
        self, columns: Integers, coefficients: Floats, scores: Floats, informations: Floats
    ) -> None:
        """Keep a batch of fits. `scores` and `informations` span all features, fitted or not."""
        for model, features in enumerate(columns):
            padded = np.zeros(self._features)
            padded[features] = coefficients[model]
            self._known[_bits(features)] = _Expansion(padded, scores[model], informations[model])

    def guess(self, columns: Integers) -> Guess | None:
        """Return starting values for `columns`, (models, width), from the nearest fitted models."""
        if not self._known:
            return None
        guesses = []
        for features in columns:
            bits = _bits(features)
            nearest = min(self._known, key=lambda other: (other ^ bits).bit_count())
            expansion = self._known[nearest]
            coefficients = expansion.coefficients + expansion.moves_to(features[None])[0]
            guesses.append(
                (coefficients[features], expansion.information[np.ix_(features, features)])
            )
        return Guess(*map(np.array, zip(*guesses, strict=True)))

    def change(self, fitted: Sequence[int], other: Sequence[int]) -> float:
        """Return by how much the deviance of another model differs from that of a fitted one."""
        expansion = self._known[_bits(fitted)]
        return abs(expansion.fall_in_deviance(expansion.moves_to(np.array([other]))).item())


class Approximation(Regressions):
    """The statistic C of `ScoreRegressions` and the deviance, from the expansion about one fit.

    It only tells a search which subsets are worth a fit. `scores` is (environments, features),
    `informations` has one more axis of features, and `dispersions` is (environments, 1).
    """

    def __init__(
        self,
        exact: Regressions,
        fit: Regression,
        coefficients: Floats,
        scores: Floats,
        informations: Floats,
        dispersions: Floats,
    ) -> None:
        super().__init__(exact.data, exact.needs, exact.moments)
        self._exact_fit, self._dispersions = fit, dispersions
        self._scores, self._informations = scores, informations
        pooled = informations.sum(axis=0)
        self._expansion = _Expansion(coefficients, scores.sum(axis=0), pooled)
        self._borrowed = invertible(pooled * BORROWED_ROWS / self.rows, RIDGE)

    def _fit(self, columns: Integers) -> Regression:
        models, width = columns.shape
        rows, others = columns[:, :, None], columns[:, None]
        moves = self._expansion.moves_to(columns)
        fall_in_deviance = self._expansion.fall_in_deviance(moves)

        # With the scores as a last row, a Cholesky factor's last row holds the terms of C.
        moved = self._scores[:, None] - moves @ self._informations
        joint = np.zeros((len(moved), models, width + 1, width + 1))
        joint[..., :-1, :-1] = invertible(self._informations + self._borrowed)[:, rows, others]
        joint[..., -1, :-1] = np.take_along_axis(moved, columns[None], axis=2)
        joint[..., -1, -1] = 1e300
        factors = np.linalg.cholesky(joint)
        rao = (factors[..., -1, :-1] ** 2).sum(axis=-1)
        # A direction counts by the share of its information that was not borrowed.
        lent = np.einsum("mii->mi", np.linalg.cholesky(self._borrowed[rows, others]))
        ranks = (1 - (lent / np.einsum("emii->emi", factors)[..., :-1]) ** 2).sum(axis=(0, 2))

        unchanged = Regression._make(np.full(models, value) for value in self._exact_fit)
        return unchanged._replace(
            coefficients=(rao / self._dispersions).sum(axis=0),
            coefficients_df=ranks - width,
            pooled_rss=self._exact_fit.pooled_rss
            * np.exp(np.minimum(-fall_in_deviance / self.rows, LARGEST_PREDICTOR)),
            pooled_df=np.full(models, self.rows - width),
        )


def _bits(columns: Sequence[int] | Integers) -> int:
    """Return the bit mask in which the bit of each of these columns is set."""
    return sum(1 << int(column) for column in columns)
