"""Linear functions, as in the paper's experiments."""

from wvm.core.arrays import Floats

LINEAR = True
INTERACTS = False


def features(columns: list[Floats], seed: int) -> list[Floats]:
    """Return the columns themselves."""
    return columns


def lasso_features(column: Floats) -> list[Floats]:
    """Return the column as its only feature."""
    return [column]
