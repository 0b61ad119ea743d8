"""What one predictor adds to the pooled prediction, over the least that makes it relevant."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import chdtrc, chdtri

from wvm.core.arrays import Floats
from wvm.core.subsets.regressions import Regressions, Subset

# A member's least t². Lower lets in more idle columns; higher loses weak causes.
RELEVANT = 6.0
_DEPENDENT = 1e-6  # an eigenvalue of the correlations

Uses = dict[int, float]


class Relevance:
    """By fitting each subset beside its neighbours, which serves any kind of regression."""

    def __init__(self, regressions: Regressions) -> None:
        self._regressions = regressions

    def of_members(self, subsets: Sequence[Subset]) -> list[Uses]:
        self._regressions.fit([*subsets, *(s - {j} for s in subsets for j in s)])
        return [{j: self._use(s - {j}, s) for j in s} for s in subsets]

    def of_others(self, bases: Sequence[Subset], others: Sequence[int]) -> list[Uses]:
        self._regressions.fit([*bases, *(base | {j} for base in bases for j in others)])
        return [{j: self._use(base, base | {j}) for j in others} for base in bases]

    def _use(self, fewer: Subset, more: Subset) -> float:
        known = self._regressions.known
        width = known[fewer].pooled_freedom - known[more].pooled_freedom
        return self._regressions.gain(fewer, more) / _least_gain(width) if width > 0 else 0.0


class PlainRelevance(Relevance):
    """The same for least squares on single columns, from one inverse and no environment's fit."""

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
        """Every column's t², in or beside each subset."""
        if not (new := [subset for subset in subsets if subset not in self._known]):
            return
        matrix, width = self._correlations, len(self._feature)
        # Smaller subsets are padded with the target's position, and then masked.
        members = np.full((len(new), max(1, *map(len, new))), width)
        for row, subset in zip(members, new, strict=True):
            row[: len(subset)] = [self._feature[j] for j in subset]
        real = members < width
        rows = matrix[members] * real[:, :, None]
        block = np.take_along_axis(rows, members[:, None], axis=2)
        inverse = np.linalg.inv(np.where(real[:, None], block, np.eye(members.shape[1])))
        slopes = inverse @ rows
        left = 1 - (slopes * rows).sum(axis=1)
        error, freedom = left[:, -1], self._regressions.pooled_room - real.sum(axis=1)
        inside, dropped = np.zeros(left.shape, bool), np.zeros(left.shape)
        np.put_along_axis(inside, members, True, axis=1)
        np.put_along_axis(dropped, members, slopes[..., -1] ** 2 / np.einsum("sii->si", inverse), 1)
        added = (
            (matrix[-1] - (slopes[..., -1:] * rows).sum(axis=1)) ** 2 / (left + inside) * ~inside
        )
        added[:, -1] = 0.0
        gains = np.where(
            inside,
            dropped * (freedom / error)[:, None],
            added * (freedom[:, None] - 1) / (error[:, None] - added),
        )
        self._known.update(zip(new, (gains / RELEVANT).tolist(), strict=True))


def relevance_for(regressions: Regressions) -> Relevance:
    needs = regressions.needs
    single = all(len(one) == 1 for one in needs) and len(set(needs)) == len(needs)
    if type(regressions) is Regressions and single and regressions.pooled_room > len(needs) + 1:
        scatter = regressions.moments.pooled_scatter()
        scales = np.sqrt(np.maximum(np.diagonal(scatter), 1e-6))
        if np.linalg.eigvalsh(correlations := scatter / np.outer(scales, scales))[0] > _DEPENDENT:
            return PlainRelevance(regressions, correlations)
    return Relevance(regressions)


@cache
def _least_gain(width: float) -> float:
    """For a predictor of several features, the gain that is as rare by chance as RELEVANT."""
    return float(chdtri(width, chdtrc(1, RELEVANT)))
