"""What the models that have been fitted say of their neighbours.

About a fit β, with the score U and the information I in all the features, the log likelihood is
nearly U d - d' I d / 2 at β + d. On the features S alone that is greatest at I_SS⁻¹ (U + I β)_S.

How far each subset's logistic, count, ordinal or hazard model is from serving every environment.

One model is fitted to all rows. With U_e and I_e the score vector and the information matrix
of environment e's rows at that fit,

    C = Σ_e U_e' I_e⁻¹ U_e / dispersion_e     Rao's test that e needs coefficients of its own

and O is the same for the intercept alone. They stand in for the C and O of least squares, in
regressions.py. There is no statistic V for equal variances, since the mean sets the variance.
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

# Each environment borrows the information of so many average rows. Without that, one event
# where none was expected would outweigh everything else.
BORROWED_ROWS = 1.0


# A dispersion near 0 would inflate C without bound. With a floor of 1, a score that only looks like
# a count would pass for one.
_LEAST_DISPERSION = 0.1


class _Expansion(NamedTuple):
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
        return 2 * moves @ self.score - np.vecdot(moves @ self.information, moves)


class Expansions:
    """The expansion of each fitted model, under a number with a bit for each of its features."""

    def __init__(self, features: int) -> None:
        self._features = features
        self._known: dict[int, _Expansion] = {}

    def add(
        self, columns: Integers, coefficients: Floats, scores: Floats, informations: Floats
    ) -> None:
        """Keep a batch of models. The first two are (models, width); the rest span all features."""
        for model, own in enumerate(columns):
            spread = np.zeros(self._features)
            spread[own] = coefficients[model]
            self._known[_bits(own)] = _Expansion(spread, scores[model], informations[model])

    def guess(self, columns: Integers) -> Guess | None:
        """Return a guess for each model of (models, width), from the nearest fitted one."""
        if not self._known:
            return None
        guesses = []
        for own in columns:
            bits = _bits(own)
            nearest = min(self._known, key=lambda other: (other ^ bits).bit_count())
            at = self._known[nearest]
            coefficients = at.coefficients + at.moves_to(own[None])[0]
            guesses.append((coefficients[own], at.information[np.ix_(own, own)]))
        return Guess(*map(np.array, zip(*guesses, strict=True)))

    def change(self, fitted: Sequence[int], other: Sequence[int]) -> float:
        """Return by how much the deviance of another model differs from that of a fitted one."""
        at = self._known[_bits(fitted)]
        return abs(at.fall_in_deviance(at.moves_to(np.array([other]))).item())


class Approximation(Regressions):
    """The statistic C of scores.py and the pooled error, by the expansion about one fit.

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
        self._at, self._dispersions = fit, dispersions
        self._scores, self._informations = scores, informations
        whole = informations.sum(axis=0)
        self._expansion = _Expansion(coefficients, scores.sum(axis=0), whole)
        self._borrowed = invertible(whole * BORROWED_ROWS / self.rows, RIDGE)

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

        unchanged = Regression._make(np.full(models, value) for value in self._at)
        return unchanged._replace(
            coefficients=(rao / self._dispersions).sum(axis=0),
            coefficients_df=ranks - width,
            pooled_rss=self._at.pooled_rss
            * np.exp(np.minimum(-fall_in_deviance / self.rows, LARGEST_PREDICTOR)),
            pooled_df=np.full(models, self.rows - width),
        )


def _bits(columns: Sequence[int] | Integers) -> int:
    return sum(1 << int(column) for column in columns)


class ScoreRegressions(Regressions):
    """The subsets' statistics for a target with a likelihood of its own, such as a count."""

    ADDITIVE_NOISE = False

    def __init__(
        self, rows: RegressionData, needs: Sequence[Subset], moments: Moments | None = None
    ) -> None:
        super().__init__(rows, needs, moments)
        assert rows.likelihood is not None
        self._likelihood = rows.likelihood
        self._data = np.hstack(rows.parts)
        self._observed = self._data[-1].copy()
        # The intercept takes the target's place, which every subset's columns end with.
        self._data[-1] = 1.0
        self._ends = np.cumsum(self.moments.sample_sizes)[:-1]
        self._parts = [part.copy() for part in np.split(self._data, self._ends, axis=1)]
        self._clusters = Clusters(rows.clusters) if rows.clusters else None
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
        terms = self._models(columns)
        scores, informations = self._by_environment(terms)
        self.expansions.add(columns, terms.coefficients, scores.sum(0), informations.sum(0))
        models = np.arange(len(columns))[:, None]
        scores = scores[:, models, columns]
        informations = informations[:, models[..., None], columns[..., None], columns[:, None]]
        whole = informations.sum(axis=0)
        inverses = np.linalg.inv(invertible(informations + whole * BORROWED_ROWS / self.rows, 1e-7))
        rao = np.einsum("emi,emij,emj->em", scores, inverses, scores)
        # The trace of an inverse times its matrix counts the directions that the rows inform.
        rank = np.einsum("mij,mji->m", np.linalg.inv(invertible(whole, 1e-7)), whole).round()
        own_ranks = np.einsum("emij,emji->em", inverses, informations)

        dispersion = self._dispersion(terms, rao, own_ranks)
        intercepts = informations[..., 0, 0] + whole[:, 0, 0] * BORROWED_ROWS / self.rows
        freedom = np.maximum(self.rows - rank, 1)
        noise_df = np.minimum(freedom, self._clusters.freedom) if self._clusters else freedom
        # With this for an error, a ratio of two errors, less one, is about the likelihood ratio
        # statistic per row, as it is for least squares.
        error = np.exp(-2 * terms.log_likelihood())
        return Regression(
            coefficients=(rao / dispersion).sum(axis=0),
            coefficients_df=np.maximum(own_ranks.sum(axis=0) - rank, 1),
            variances=np.zeros_like(rank),
            variances_df=np.zeros_like(rank),
            offsets=(scores[..., 0] ** 2 / intercepts / dispersion).sum(axis=0),
            offsets_df=np.full_like(rank, len(informations) - 1),
            offsets_noise_df=noise_df,
            noise=error,
            noise_df=noise_df,
            pooled_rss=error,
            pooled_df=freedom,
        )

    def _by_environment(self, terms: Fitted) -> tuple[Floats, Floats]:
        """Return U_e, as (environments, models, features), and I_e, for all the features."""
        scores, informations = [], []
        for own, row_scores, roots in zip(
            self._parts,
            np.split(terms.scores, self._ends, axis=-1),
            np.split(np.sqrt(terms.weights), self._ends, axis=-1),
            strict=True,
        ):
            weighted = own * roots[:, None]
            scores.append(row_scores @ own.T)
            informations.append(weighted @ weighted.swapaxes(1, 2))
        return np.array(scores), np.array(informations)

    def _dispersion(self, terms: Fitted, rao: Floats, ranks: Floats) -> Floats:
        """Return how many times more the scores vary than the law says, as (environments, models).

        Counts may vary more in one environment than in the rest. Theirs is the mean square of
        Pearson's residuals, less what a fit of the environment's own would explain (`rao`), and
        never less than the pooled one. A subject's repeated rows multiply it by a design effect.
        """
        dispersion = np.ones_like(rao)
        if self._likelihood.free_dispersion:
            pearson = terms.scores / np.sqrt(terms.weights)
            squares = np.add.reduceat(pearson**2, [0, *self._ends], axis=1).T - rao
            left = np.maximum(self.moments.sample_sizes[:, None] - ranks, 1)
            dispersion = np.maximum(squares / left, squares.sum(axis=0) / left.sum(axis=0))
            dispersion = np.maximum(dispersion, _LEAST_DISPERSION)
        clusters = self._clusters
        if clusters:
            parts = np.split(terms.scores, self._ends, axis=1)
            error = np.sum([part.var(axis=1) * part.shape[1] for part in parts], axis=0)
            room = max(self.rows - len(clusters.sizes), 1)
            within = (clusters.centred(terms.scores) ** 2).sum(axis=1) / room
            freedom = np.array(self.rows - len(parts))
            dispersion *= clusters.effect(clusters.correlation(error, freedom, within))
        return dispersion

    def near(self, subset: Subset) -> Regressions:
        """Return the approximation about this subset's fit, which reads no rows again."""
        fit = self[subset]
        columns = np.array([[self._target, *self.features(subset)]])
        terms = self._models(columns)
        scores, informations = self._by_environment(terms)
        coefficients = np.zeros(len(self._data))
        coefficients[columns[0]] = terms.coefficients[0]
        nothing = np.zeros((len(scores), 1))
        dispersions = self._dispersion(terms, nothing, nothing)
        return Approximation(self, fit, coefficients, scores[:, 0], informations[:, 0], dispersions)

    def rough_gain(self, fitted: Subset, other: Subset) -> tuple[float, int]:
        """Return about the deviance between a fitted subset and one that holds it or lies in it.

        That is Rao's or Wald's statistic, and comes with the number of features that differ.
        """
        own, others = ([self._target, *self.features(subset)] for subset in (fitted, other))
        return self.expansions.change(own, others), abs(len(own) - len(others))

    def departures(self, subset: Subset) -> Departures:
        """Return each environment's mean score, in deviations of a row's, less the median one."""
        terms = self._models(np.array([[self._target, *self.features(subset)]]))
        scores = np.add.reduceat(terms.scores[0], [0, *self._ends])
        weights = np.add.reduceat(terms.weights[0], [0, *self._ends])
        shifts = scores / np.sqrt((weights + weights.sum() / self.rows) * self.moments.sample_sizes)
        return Departures(shifts - np.median(shifts), np.ones(len(shifts)))

    def kurtosis(self, subset: Subset) -> float:
        """Return the normal law's 3. Only V would use it, and there is no V."""
        return 3.0
