"""What the nonlinear function classes share."""

import numpy as np

from wvm.core.arrays import Floats


def centred(matrix: Floats) -> list[Floats]:
    """The columns of a (rows, features) matrix, each with mean zero."""
    return list(np.ascontiguousarray((matrix - matrix.mean(axis=0)).T))


def low_order_curves(column: Floats) -> list[Floats]:
    """A line, a U and two bounded waves: a bent effect is correlated with one of them."""
    if len(np.unique(column)) <= 2:
        return [column]
    return [column, column**2, np.sin(2 * column), np.cos(2 * column)]
