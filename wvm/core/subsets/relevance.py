"""How much one predictor adds to the pooled prediction of the target.

Its gain is the fall in the residual sum of squares that it brings, over the residual variance:
for a single column, its t². Its use is that gain over the least gain that counts as relevant,
so a predictor whose use is below 1 is idle.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import chdtrc, chdtri

from wvm.core.arrays import Floats
from wvm.core.subsets.regressions import Regressions, Subset
from wvm.core.subsets.scores import ScoreRegressions

# A member of a subset must have at least this t². A lower limit lets in more idle columns, and a
# higher one loses weak causes.
RELEVANT = 6.0

# Correlations whose least eigenvalue is not above this are too near singular to be inverted.
_LEAST_EIGENVALUE = 1e-6

# This maps each predictor to its use.
Uses = dict[int, float]


class Relevance:
    """A Relevance finds uses by fitting with and without each predictor, in any regression."""

    def __init__(self, regressions: Regressions) -> None:
        self._regressions = regressions

    def of_members(self, subsets: Sequence[Subset]) -> list[Uses]:
        """Return, for each subset, the use of each member given the other members."""
        self._regressions.fit([*subsets, *(s - {j} for s in subsets for j in s)])
        return [{j: self._use(s - {j}, s) for j in s} for s in subsets]

    def of_others(self, bases: Sequence[Subset], others: Sequence[int]) -> list[Uses]:
        """Return, for each base subset, the use that each of `others` would have if added."""
        self._regressions.fit([*bases, *(base | {j} for base in bases for j in others)])
        return [{j: self._use(base, base | {j}) for j in others} for base in bases]

    def _use(self, fewer: Subset, more: Subset) -> float:
        """Return the use of the predictor that `more` adds to `fewer`, or 0 if it adds no rank.

        Both subsets must have been fitted.
        """
        known = self._regressions.known
        width = known[fewer].pooled_freedom - known[more].pooled_freedom
        return self._regressions.gain(fewer, more) / _least_gain(width) if width > 0 else 0.0


class PlainRelevance(Relevance):
    """A PlainRelevance finds the same uses faster, for least squares with one column a predictor.

    It needs one inverse for each subset, and no environment's own fit. `correlations` is the
    pooled (features + 1, features + 1) matrix, with the target last, and must have full rank.
    """

    def __init__(self, regressions: Regressions, correlations: Floats) -> None:
        super().__init__(regressions)
        self._correlations = correlations
        self._feature = {min(needs): feature for feature, needs in enumerate(regressions.needs)}
        self._known: dict[Subset, list[float]] = {}

    def of_members(self, subsets: Sequence[Subset]) -> list[Uses]:
        self._sweep(subsets)
        return [{j: self._known[s][self._feature[j]] for j in s} for s in subsets]

    def of_others(self, bases: Sequence[Subset], others: Sequence[int]) -> list[Uses]:
        self._sweep(bases)
        return [{j: self._known[base][self._feature[j]] for j in others} for base in bases]

    def _sweep(self, subsets: Sequence[Subset]) -> None:
        """Store every column's use for each new subset, whether it is a member or would be added.

        With R the correlations, S the subset, y the target and b = R_SS⁻¹ R_Sy its slopes, the
        error is e = 1 - R_yS b, on f degrees of freedom. Then

            for a member j     t² = f d / e,                d = b_j² / (R_SS⁻¹)_jj
            for any other j    t² = (f - 1) a / (e - a),    a = (R_jy - R_jS b)² / u_j

        where u_j = 1 - R_jS R_SS⁻¹ R_Sj is the share of column j that the subset leaves
        unexplained.
        """
        new = [subset for subset in subsets if subset not in self._known]
        if not new:
            return
        matrix = self._correlations
        width = len(self._feature)
        # Smaller subsets are padded with the target's position, and then masked.
        members = np.full((len(new), max(1, *map(len, new))), width)
        for row, subset in zip(members, new, strict=True):
            row[: len(subset)] = [self._feature[j] for j in subset]
        real = members < width

        # `rows` is R_S and `slopes` is R_SS⁻¹ R_S, each as (subsets, members, columns).
        rows = matrix[members]
        rows[~real] = 0.0
        block = np.take_along_axis(rows, members[:, None], axis=2)
        inverse = np.linalg.inv(np.where(real[:, None], block, np.eye(members.shape[1])))
        slopes = inverse @ rows
        unexplained = 1 - (slopes * rows).sum(axis=1)
        error = unexplained[:, -1]
        freedom = self._regressions.pooled_room - real.sum(axis=1)

        inside = np.zeros(unexplained.shape, bool)
        np.put_along_axis(inside, members, True, axis=1)
        dropped = np.zeros(unexplained.shape)
        np.put_along_axis(dropped, members, slopes[..., -1] ** 2 / np.einsum("sii->si", inverse), 1)
        with_residual = matrix[-1] - (slopes[..., -1:] * rows).sum(axis=1)
        added = np.zeros(unexplained.shape)
        np.divide(with_residual**2, unexplained, out=added, where=~inside)
        added[:, -1] = 0.0  # The target cannot be added.
        gains = np.where(
            inside,
            dropped * (freedom / error)[:, None],
            added * (freedom[:, None] - 1) / (error[:, None] - added),
        )
        self._known.update(zip(new, (gains / RELEVANT).tolist(), strict=True))


class ScoreRelevance(Relevance):
    """A ScoreRelevance takes Wald's and Rao's statistics for gains, which spares most fits.

    Wald's can be far too small where a member all but separates the events. So a member is only
    found idle by a fit without it.
    """

    _regressions: ScoreRegressions

    def of_members(self, subsets: Sequence[Subset]) -> list[Uses]:
        self._regressions.fit(subsets)
        uses = [{j: self._rough_use(s, s - {j}) for j in s} for s in subsets]
        for own, subset in zip(uses, subsets, strict=True):
            unsure = [j for j in own if own[j] < 1]
            self._regressions.fit(subset - {j} for j in unsure)
            own.update({j: self._use(subset - {j}, subset) for j in unsure})
        return uses

    def of_others(self, bases: Sequence[Subset], others: Sequence[int]) -> list[Uses]:
        self._regressions.fit(bases)
        return [{j: self._rough_use(base, base | {j}) for j in others} for base in bases]

    def _rough_use(self, fitted: Subset, other: Subset) -> float:
        gain, width = self._regressions.rough_gain(fitted, other)
        return gain / _least_gain(width) if width else 0.0


def relevance_for(regressions: Regressions) -> Relevance:
    """Return the fastest kind of Relevance that suits the regressions."""
    if isinstance(regressions, ScoreRegressions):
        return ScoreRelevance(regressions)
    needs = regressions.needs
    single = all(len(one) == 1 for one in needs) and len(set(needs)) == len(needs)
    if type(regressions) is Regressions and single and regressions.pooled_room > len(needs) + 1:
        scatter = regressions.moments.pooled_scatter()
        scales = np.sqrt(np.maximum(np.diagonal(scatter), 1e-6))
        correlations = scatter / np.outer(scales, scales)
        if np.linalg.eigvalsh(correlations)[0] > _LEAST_EIGENVALUE:
            return PlainRelevance(regressions, correlations)
    return Relevance(regressions)


@cache
def _least_gain(width: float) -> float:
    """Return the gain of `width` features that is as rare by chance as a t² of `RELEVANT`.

    It is the quantile of a chi-square on `width` degrees of freedom that has the same upper
    tail.
    """
    return float(chdtri(width, chdtrc(1, RELEVANT)))
