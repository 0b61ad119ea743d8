"""What the nonlinear function classes share."""

import numpy as np

from wvm.core.arrays import Floats


def centred(matrix: Floats) -> list[Floats]:
    """Return the columns of a (rows, features) matrix, each less its mean."""
    return list(np.ascontiguousarray((matrix - matrix.mean(axis=0)).T))


def low_order_curves(column: Floats) -> list[Floats]:
    """Return x, x², sin 2x and cos 2x for a standardised column x, each as (rows,).

    A bent effect is correlated with the line, the U or one of the two bounded waves. A column
    with at most two values is returned alone, since every function of it is a line.
    """
    if len(np.unique(column)) <= 2:
        return [column]
    return [column, column**2, np.sin(2 * column), np.cos(2 * column)]
