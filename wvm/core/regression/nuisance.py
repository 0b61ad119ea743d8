"""Terms that are in every model, removed by least squares from whatever is fitted."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from wvm.core.arrays import ROUNDING_SHARE, ROUNDING_VARIANCE, Floats, Integers, first_rows


class Nuisance:
    """A Nuisance holds the factors and numeric terms that every model adjusts for.

    Each array is (rows,). A factor codes its levels from 0, and `numbers` are standardised.
    """

    def __init__(self, factors: Sequence[Integers], numbers: Sequence[Floats]) -> None:
        self.factors = sorted(factors, key=lambda codes: -codes.max())
        self.numbers = numbers
        # The factor with most levels is removed by its means, so it may have thousands.
        # Without a factor, all rows form one group.
        self.levels = self.factors[0] if factors else np.zeros(len(numbers[0]), int)
        self._sizes = np.bincount(self.levels)

    def features(self) -> list[Floats]:
        """Return an indicator, (rows,), for each factor's levels but its first, and the numbers."""
        return [*_indicators(self.factors), *self.numbers]

    def _within(self, values: Floats) -> Floats:
        """Return `values`, (rows,), less their mean at each level of the largest factor."""
        return values - (np.bincount(self.levels, values) / self._sizes)[self.levels]

    @cached_property
    def basis(self) -> Floats:
        """Return an orthonormal basis, (rank, rows), of what other terms add to that factor."""
        # A factor that is constant within its levels adds nothing, and may itself have thousands.
        firsts = first_rows(self.levels)[self.levels] if len(self.factors) > 1 else None
        crossed = [codes for codes in self.factors[1:] if (codes[firsts] != codes).any()]
        terms = [*map(self._within, chain(_indicators(crossed), self.numbers))]
        rest = np.reshape(terms, (-1, len(self.levels)))
        _, spread, directions = np.linalg.svd(rest, full_matrices=False)
        return directions[spread**2 > ROUNDING_SHARE]

    @property
    def rank(self) -> int:
        """Return the degrees of freedom that the terms take, not counting the intercept."""
        return len(self._sizes) - 1 + len(self.basis)

    def remove(self, values: Floats) -> Floats:
        """Return the residuals of `values`, (rows,), on an intercept and all the terms.

        Removing the largest factor's means and then the other terms' basis equals one joint
        least-squares fit. If the terms explain the values entirely, the result is exactly zero.
        """
        left = self._within(values)
        left -= (self.basis @ left) @ self.basis
        if left.var() <= ROUNDING_VARIANCE:
            left *= 0.0
        return left


def _indicators(factors: Sequence[Integers]) -> Iterator[Floats]:
    for codes in factors:
        for level in range(1, codes.max() + 1):
            yield (codes == level).astype(float)
