"""Choose the predictors worth testing, from their correlations alone.

The path is followed here and not by scikit-learn, which takes longer to import than a small
study does to analyse, and needs the whole matrix where only the active rows matter.

A predictor may have several features, and is called their owner. A feature is active while
the path lets its coefficient move, and a knot is a penalty at which the active features change.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from wvm.arrays import ROUNDING_SHARE, Floats, Integers, nonzero_divisor

# The plain Lasso keeps this many times the predictors wanted, so that the adaptive Lasso has
# some to choose from.
_FIRST_PASS_FACTOR = 2

# Up to this many features, one product of matrices beats a pass over the data for each row of the
# correlations.
_MOST_PRECOMPUTED_FEATURES = 1000

# The path ends at this penalty, where next to no correlation with the residual is left.
_LEAST_PENALTY = 1e-7


@dataclass(frozen=True)
class Correlations:
    """Correlations are all that the Lasso needs to know of standardised features and a target.

    `with_target` is (features,). `rows(some)` returns the correlations of the features at those
    positions with all features, as (len(some), features).
    """

    with_target: Floats
    rows: Callable[[Integers], Floats]

    @classmethod
    def of(cls, features: Floats, target: Floats) -> "Correlations":
        """Return the correlations of standardised `features`, (width, rows), and a target."""
        count = len(target)
        if len(features) <= _MOST_PRECOMPUTED_FEATURES:
            matrix = features @ features.T / count
            return cls(features @ target / count, lambda some: matrix[some])
        return cls(features @ target / count, lambda some: features[some] @ features.T / count)


def adaptive_lasso(correlations: Correlations, owners: Integers, count: int) -> list[int]:
    """Return at most `count` predictors, in order. `owners` gives each feature's predictor.

    A plain Lasso keeps twice as many. A second Lasso, whose penalty on each feature is the
    inverse of its least-squares coefficient, then prefers direct effects to columns that
    are merely correlated with the target (Zou, 2006).
    """
    kept = np.unique(owners)
    if len(kept) > _FIRST_PASS_FACTOR * count:
        kept = np.array(lasso(correlations, owners, _FIRST_PASS_FACTOR * count))
    if len(kept) <= count:
        return kept.tolist()
    inside = np.flatnonzero(np.isin(owners, kept))
    matrix = correlations.rows(inside)[:, inside]
    with_target = correlations.with_target[inside]
    weights = np.abs(np.linalg.lstsq(matrix, with_target, rcond=1e-10)[0])
    # Multiplying a feature by a weight divides its penalty by that weight.
    weights /= nonzero_divisor(weights.max())
    weighted = matrix * np.outer(weights, weights)
    reweighted = Correlations(with_target * weights, lambda some: weighted[some])
    return lasso(reweighted, owners[inside], count)


def lasso(correlations: Correlations, owners: Integers, count: int) -> list[int]:
    """Return the predictors in use at the last knot seen that has at most `count` of them.

    Predictors can leave the path as well as enter it, so it is followed for about 1.5 `count`
    knots. That number doubles until the last knot has too many predictors, or the path ends.
    """
    points = (np.unique(owners[active]) for active in path(correlations))
    steps = count + count // 2 + 2
    seen: list[Integers] = []
    while True:
        seen += islice(points, steps + 1 - len(seen))
        if len(seen[-1]) > count or len(seen) <= steps:
            return [chosen for chosen in seen if len(chosen) <= count][-1].tolist()
        steps *= 2


def path(correlations: Correlations) -> Iterator[Integers]:
    """Yield the features with nonzero coefficients at each knot of the Lasso's path.

    The coefficients b minimise |y - X b|² / (2 rows) + penalty · Σ_j |b_j|, for a falling
    penalty. This is least angle regression (Efron and others, 2004): each active feature's
    correlation with the residual equals the penalty in size, and b moves in a straight line
    until another feature's does too, or a coefficient reaches zero. The first knot has no
    features.
    """
    with_residual = correlations.with_target.astype(float)
    coefficients = np.zeros(len(with_residual))
    free = np.ones(len(with_residual), bool)  # These features may still enter.
    rows: dict[int, Floats] = {}  # This holds each active feature's correlations with all.
    yield np.flatnonzero(coefficients)
    leaving = None
    while True:
        penalty = np.abs(with_residual[free | (coefficients != 0)]).max(initial=0.0)
        if penalty <= _LEAST_PENALTY or np.isnan(penalty):
            return
        if leaving is None:
            if not free.any():
                return
            new = int(np.where(free, np.abs(with_residual), -1).argmax())
            row = correlations.rows(np.array([new]))[0]
            free[new] = False
            if _is_spanned(row, new, rows):
                continue
            rows[new] = row
        active = np.fromiter(rows, int)
        block = np.array(list(rows.values()))
        direction = np.linalg.solve(block[:, active], np.sign(with_residual[active]))
        slopes = direction @ block
        # `ties` holds the steps at which a feature's correlation reaches plus or minus the
        # penalty, and `zeros` those at which an active coefficient reaches zero.
        with np.errstate(divide="ignore", invalid="ignore"):
            ties = np.concatenate(
                [(penalty - with_residual) / (1 - slopes), (penalty + with_residual) / (1 + slopes)]
            )
            zeros = -coefficients[active] / direction
        step = ties[np.concatenate([free, free]) & (ties > 1e-11 * penalty)].min(initial=penalty)
        zeros[~(zeros > 0)] = np.inf
        leaving = int(active[zeros.argmin()]) if zeros.min() < step else None
        step = min(step, zeros.min())
        coefficients[active] += step * direction
        with_residual -= step * slopes
        if leaving is not None:
            coefficients[leaving] = 0.0
            free[leaving] = True
            del rows[leaving]
        yield np.flatnonzero(coefficients)


def _is_spanned(row: Floats, feature: int, rows: dict[int, Floats]) -> bool:
    """Return whether a feature is a linear combination of the active ones.

    A duplicate column is, and so is the indicator of a category's last value. `row` holds the
    feature's correlations with all features, and `rows` holds each active feature's.
    """
    active = np.fromiter(rows, int)
    block = np.reshape(list(rows.values()), (len(active), len(row)))[:, active]
    explained = row[active] @ np.linalg.solve(block, row[active])
    return bool(explained >= (1 - ROUNDING_SHARE) * row[feature])
