"""Ordinary least squares on the pooled rows: association, not cause."""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.special import fdtrc

from wvm.core.arrays import Floats
from wvm.core.design import Design
from wvm.core.regression.space import qr_triangle


def ols_p_values(design: Design, tests: Sequence[Collection[int]]) -> list[float]:
    """Return, for each set of predictors, the p-value that all their coefficients are zero.

        F = (error without them / full error - 1) · freedom / lost,    on (lost, freedom)

    An error is a residual sum of squares, `freedom` is the full fit's residual degrees of
    freedom, and `lost` is the rank lost with those predictors. If none is lost, the p-value is
    1.
    """
    triangle = qr_triangle([*design.columns, design.target])
    full_error, full_rank = _regress(triangle, list(range(len(design.owners))))
    freedom = len(design.target) - full_rank - 1
    p_values = []
    for test in tests:
        kept = [column for column, owner in enumerate(design.owners) if owner not in test]
        error, rank = _regress(triangle, kept)
        lost = full_rank - rank
        ratio = max(error / full_error - 1, 0.0) * freedom
        p_values.append(float(fdtrc(lost, freedom, ratio / lost)) if lost else 1.0)
    return p_values


def _regress(triangle: Floats, columns: list[int]) -> tuple[float, int]:
    """Return the residual sum of squares of the target on `columns`, and those columns' rank.

    `triangle` is R of the data's QR decomposition, with the target last. It has the same sums
    of products as the data, and so the same regressions.
    """
    solution, _, rank, _ = np.linalg.lstsq(triangle[:, columns], triangle[:, -1], rcond=1e-9)
    return float(np.sum((triangle[:, -1] - triangle[:, columns] @ solution) ** 2)), int(rank)
