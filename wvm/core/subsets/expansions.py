"""What the models that have been fitted say of their neighbours.

About a fit β, with the score U and the information I in all the features, the log likelihood is
nearly U d - d' I d / 2 at β + d. On the features S alone that is greatest at I_SS⁻¹ (U + I β)_S.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.regression.likelihood import LARGEST_PREDICTOR, RIDGE, Guess, invertible
from wvm.core.subsets.regressions import Regression, Regressions

# Each environment borrows the information of so many average rows. Without that, one event
# where none was expected would outweigh everything else.
BORROWED_ROWS = 1.0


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
            coefficients_freedom=ranks - width,
            pooled_error=self._at.pooled_error
            * np.exp(np.minimum(-fall_in_deviance / self.rows, LARGEST_PREDICTOR)),
            pooled_freedom=np.full(models, self.rows - width),
        )


def _bits(columns: Sequence[int] | Integers) -> int:
    return sum(1 << int(column) for column in columns)
