"""Least squares from sums of products, for many subsets and many environments at once."""

import numpy as np

from wvm.core.arrays import ROUNDING_SHARE, ROUNDING_VARIANCE, Floats, Integers

# A column that earlier ones leave no more than this share of its variance within an environment
# depends on them, and adds nothing to the rank.
_LEAST_PIVOT_SHARE = 1e-7


class Scatters:
    """A Scatters object regresses the target on subsets of columns, in many scatters at once.

    `scatters` is (matrices, width, width), with the target last, and `sizes` counts the rows
    behind each matrix. They are kept as correlations, in which a constant column is all zeros.
    """

    def __init__(self, scatters: Floats, sizes: Integers) -> None:
        squares = np.einsum("eii->ei", scatters)
        varies = squares > ROUNDING_VARIANCE * sizes[:, None]
        scales = np.divide(1.0, np.sqrt(squares), out=np.zeros(squares.shape), where=varies)
        self._correlations = scatters * scales[:, :, None] * scales[:, None, :]
        # With this, dependent columns still have a Cholesky factor.
        self._correlations += ROUNDING_SHARE * np.eye(scatters.shape[-1])
        self._totals = np.maximum(squares[:, -1], ROUNDING_VARIANCE * sizes)

    def regress(self, columns: Integers) -> tuple[Floats, Integers]:
        """Return the residual sums of squares and the ranks, each as (matrices, subsets).

        Each row of `columns`, (subsets, features + 1), lists one subset's features and then the
        target. The rank counts only the features.
        """
        pivots = self._pivots(columns)
        errors = pivots[..., -1] * self._totals[:, None]
        ranks = (pivots[..., :-1] > _LEAST_PIVOT_SHARE).sum(axis=-1)
        return errors, ranks

    def _pivots(self, columns: Integers) -> Floats:
        """Return the share of each column that the earlier ones leave: (matrices, subsets, width).

        That is its squared Cholesky pivot.
        """
        size = self._correlations.shape[-1]
        cells = columns[:, :, None] * size + columns[:, None, :]
        blocks = self._correlations.reshape(-1, size**2).take(cells, axis=1)
        return np.einsum("esii->esi", np.linalg.cholesky(blocks)) ** 2
