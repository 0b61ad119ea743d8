"""Choose the predictors worth testing, from their correlations alone.

The path is followed here and not by scikit-learn, which takes longer to import than a small
study does to analyse, and needs the whole matrix where only the active rows matter.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from wvm.core.arrays import Floats, Integers

_FIRST_PASS = 2  # times as many predictors as are wanted
_WHOLE = 1000  # features: up to here, one product of matrices beats a pass for each row
_ENDED, _SPANNED = 1e-7, 1e-10  # a penalty, and the share of a feature that the active ones leave


@dataclass(frozen=True)
class Correlations:
    """Of standardised features."""

    with_target: Floats
    rows: Callable[[Integers], Floats]  # some features' correlations with all of them

    @classmethod
    def of(cls, features: Floats, target: Floats) -> "Correlations":
        """`features` is (width, rows)."""
        count = len(target)
        if len(features) <= _WHOLE:
            return cls(features @ target / count, (features @ features.T / count).__getitem__)
        return cls(features @ target / count, lambda some: features[some] @ features.T / count)


def adaptive_lasso(correlations: Correlations, owners: Integers, count: int) -> list[int]:
    """At most `count` owners of features.

    A plain Lasso keeps twice as many. A second one, whose penalty on each feature is the
    inverse of its least-squares coefficient, then prefers direct effects to columns that
    are merely correlated with the target (Zou, 2006).
    """
    kept = np.unique(owners)
    if len(kept) > _FIRST_PASS * count:
        kept = np.array(lasso(correlations, owners, _FIRST_PASS * count))
    if len(kept) <= count:
        return kept.tolist()
    inside = np.flatnonzero(np.isin(owners, kept))
    matrix, with_target = correlations.rows(inside)[:, inside], correlations.with_target[inside]
    weights = np.abs(np.linalg.lstsq(matrix, with_target, rcond=1e-10)[0])
    weights /= weights.max() or 1.0
    weighted = matrix * np.outer(weights, weights)
    return lasso(Correlations(with_target * weights, weighted.__getitem__), owners[inside], count)


def lasso(correlations: Correlations, owners: Integers, count: int) -> list[int]:
    """The owners at the last point on the Lasso's path that has at most `count`."""
    points = (np.unique(owners[active]) for active in path(correlations))
    steps, seen = count + count // 2 + 2, list[Integers]()
    while True:
        seen += islice(points, steps + 1 - len(seen))
        if len(seen[-1]) > count or len(seen) <= steps:
            return [chosen for chosen in seen if len(chosen) <= count][-1].tolist()
        steps *= 2


def path(correlations: Correlations) -> Iterator[Integers]:
    """The features in use at each knot, by least angle regression (Efron and others, 2004)."""
    pull = correlations.with_target.astype(float)  # each feature's correlation with the residual
    coefficients, free = np.zeros(len(pull)), np.ones(len(pull), bool)
    rows: dict[int, Floats] = {}  # of the active features
    yield np.flatnonzero(coefficients)
    leaving = None
    while (penalty := np.abs(pull[free | (coefficients != 0)]).max(initial=0.0)) > _ENDED:
        if leaving is None:
            if not free.any():
                return
            new = int(np.where(free, np.abs(pull), -1).argmax())
            (row,), free[new] = correlations.rows(np.array([new])), False
            if _is_spanned(row, new, rows):
                continue
            rows[new] = row
        active, block = list(rows), np.array(list(rows.values()))
        direction = np.linalg.solve(block[:, active], np.sign(pull[active]))
        slopes = direction @ block
        with np.errstate(divide="ignore", invalid="ignore"):
            ties = np.concatenate(
                [(penalty - pull) / (1 - slopes), (penalty + pull) / (1 + slopes)]
            )
            zeros = -coefficients[active] / direction
        step = ties[np.tile(free, 2) & (ties > 1e-11 * penalty)].min(initial=penalty)
        zeros[~(zeros > 0)] = np.inf
        leaving = active[zeros.argmin()] if zeros.min() < step else None
        step = min(step, zeros.min())
        coefficients[active] += step * direction
        pull -= step * slopes
        if leaving is not None:
            coefficients[leaving], free[leaving] = 0.0, True
            del rows[leaving]
        yield np.flatnonzero(coefficients)


def _is_spanned(row: Floats, feature: int, rows: dict[int, Floats]) -> bool:
    """As a twin is, or a category's last value."""
    active = list(rows)
    block = np.reshape([own[active] for own in rows.values()], (len(active), len(active)))
    return bool(row[active] @ np.linalg.solve(block, row[active]) >= (1 - _SPANNED) * row[feature])
