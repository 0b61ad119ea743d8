"""Terms that are in every model, removed by least squares from whatever is fitted."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from wvm.core.arrays import Floats, Integers

_NOTHING_LEFT = 1e-18  # of a standardised column's variance


class Nuisance:
    """`factors` hold a code from 0 for each row; `numbers` are standardised."""

    def __init__(self, factors: Sequence[Integers], numbers: Sequence[Floats]) -> None:
        self.factors, self.numbers = sorted(factors, key=lambda codes: -codes.max()), numbers
        # The factor with most levels is removed by its means, so it may have thousands.
        self._groups = self.factors[0] if factors else np.zeros(len(numbers[0]), int)
        self._sizes = np.bincount(self._groups)

    def features(self, skip: int = 0) -> list[Floats]:
        """An indicator for each level but the first, and the numbers."""
        levels = ((codes, n) for codes in self.factors[skip:] for n in range(1, codes.max() + 1))
        return [*((codes == level).astype(float) for codes, level in levels), *self.numbers]

    def _within(self, values: Floats) -> Floats:
        return values - (np.bincount(self._groups, values) / self._sizes)[self._groups]

    @cached_property
    def _basis(self) -> Floats:
        rest = np.reshape([*map(self._within, self.features(skip=1))], (-1, len(self._groups)))
        _, spread, directions = np.linalg.svd(rest, full_matrices=False)
        return directions[spread > 1e-7]

    @property
    def rank(self) -> int:
        """Besides the intercept."""
        return len(self._sizes) - 1 + len(self._basis)

    def remove(self, values: Floats) -> Floats:
        left = self._within(values)
        left -= (self._basis @ left) @ self._basis
        return left * (left.var() > _NOTHING_LEFT)
