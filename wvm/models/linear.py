"""Linear functions, as in the paper's experiments."""

from wvm.core.arrays import Floats

LINEAR, INTERACTS = True, False


def features(columns: list[Floats], seed: int) -> list[Floats]:
    return columns


def lasso_features(column: Floats) -> list[Floats]:
    return [column]
