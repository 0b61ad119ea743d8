"""How much experiments differ for no reason, beyond what sampling their rows explains.

Guides, wells and donors each bring a shift of their own, and experiments that were run one after
another drift. With many rows this is most of a contrast's error.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from wvm.core.arrays import Flags, Floats, Integers, column_products


class MeanSquare(NamedTuple):
    """What the differences between replicates say. The first two are (columns,)."""

    ratio: Floats  # F: the mean square between replicates, over that within them
    freedom: Floats
    weight: Floats  # (sources, columns): what each unit of F - 1 adds to a contrast's variance

    @classmethod
    def none(cls, sources: int, columns: int) -> "MeanSquare":
        return cls(np.ones(columns), np.zeros(columns), np.zeros((sources, columns)))


def indicators(codes: Integers) -> sparse.csr_array:
    """Return (rows, levels), with a 1 in each row at its code."""
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))


def units_of(members: sparse.csc_array, labels: Integers) -> Integers:
    """Return a code for each combination of a label and a set of sources."""
    # Sums of these weights tell any two sets of sources apart, but for a chance that is nil.
    weights = np.random.default_rng(0).random(members.shape[1])
    _, sets = np.unique(members @ weights, return_inverse=True)
    return np.unique(sets * (labels.max() + 1) + labels, return_inverse=True)[1]


class Replication:
    """The replicates of each source, and of the controls: their rows that share a label.

    `members` is (rows, sources), with a 1 where a row had that intervention. `labels` is (rows,),
    and codes each row's guide or subject. A column y has the contrasts `solver @ terms.T @ y`.
    `spent` is the degrees of freedom between replicates that the residuals have already lost.
    """

    def __init__(
        self,
        members: sparse.csc_array,
        labels: Integers,
        terms: sparse.csr_array,
        solver: Floats,
        spent: int = 0,
    ) -> None:
        self._units = indicators(units_of(members, labels)).T
        self._sizes = self._units.sum(axis=1)
        # The spread of single rows is in the sampling error already.
        self.has_single_rows = len(self._sizes) == len(labels)
        is_control = sparse.csc_array((members.sum(axis=1) == 0)[:, None].astype(float))
        # This is (units, sources + 1), with each unit's rows under its sources or the controls.
        rows = sparse.csr_array(self._units @ sparse.hstack([members, is_control]))
        by_unit = self._units @ terms
        shared = by_unit.T @ by_unit - terms.T @ terms
        self._concentration = np.maximum(column_products(shared @ solver.T, solver.T), 0.0)
        # A unit with several sources is nobody's replicate.
        owned = sparse.diags_array((rows.sum(axis=1) == self._sizes).astype(float)) @ rows
        self._owners = (owned > 0).astype(float).T
        self._in_group = np.maximum(owned.sum(axis=0), 1)
        freedom = np.maximum(self._owners.sum(axis=1) - 1, 0)
        left = max(1 - spent / max(freedom.sum(), 1), 0.0)
        self._freedom = freedom * left
        self._reach = (owned.sum(axis=0) - owned.power(2).sum(axis=0) / self._in_group) * left

    def differences(self, residuals: Floats, counted: Flags) -> MeanSquare:
        """Return the analysis of variance of replicates that each shift their rows at random.

        The replicates' own variance is estimated as

            τ² = (F - 1) f s² / Σ_source (n - Σ_u n_u² / n)

        where F has f degrees of freedom, s² is the variance within replicates, and n_u and n count
        the rows of a replicate and of its source. A contrast that gives row i the weight w_i gains
        the variance τ² (Σ_u (Σ_i w_i)² - Σ_i w_i²).

        Args:
            residuals: (rows, columns), about each source's mean.
            counted: (sources, columns), whose replicates to measure. The controls' always count.
        """
        columns, within_freedom = residuals.shape[1], len(residuals) - len(self._sizes)
        if self.has_single_rows or not self._freedom.any():
            return MeanSquare.none(*counted.shape)
        groups = np.vstack([counted, np.ones(columns, bool)]).astype(float)
        sums = self._units @ residuals
        of_units = sums**2 / self._sizes[:, None]
        about_group = self._owners @ of_units - (self._owners @ sums) ** 2 / self._in_group[:, None]
        freedom, reach = self._freedom @ groups, self._reach @ groups
        within = (column_products(residuals, residuals) - of_units.sum(axis=0)) / within_freedom
        expected = freedom * within
        ratio = (about_group * groups).sum(axis=0) / np.where(expected > 0, expected, np.inf)
        weight = np.outer(self._concentration, expected / np.where(reach > 0, reach, np.inf))
        return MeanSquare(ratio, freedom, weight)
