"""How much experiments differ for no reason, beyond what sampling their rows explains.

Guides, wells and donors each bring a shift of their own, and experiments that were run one after
another drift. With many rows this is most of a contrast's error.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import fdtrc

from wvm.core.arrays import Flags, Floats, Integers, column_products

# Where many experiments also spread widely, guides are taken to differ below this p-value.
# Otherwise eight control guides that happen to agree would let a large drift through.
PLAUSIBLE_BELOW = 0.25
# Drift that no replicate shows is allowed for up to so many deviations of a row. Without a limit,
# a screen of essential genes, most of which move most columns, would find next to nothing.
MOST_UNMEASURED = 0.1

_MEDIAN_OF_CHI_SQUARE = 0.4549364
# A median of squares estimates a variance as well as a mean of this share of them would.
_MEDIAN_EFFICIENCY = 0.37


class Replicates(NamedTuple):
    """What the differences between replicates say."""

    variance: Floats  # (sources, columns): what they add to each contrast's variance
    freedom: Floats  # (columns,)
    p_value: Floats  # (columns,): that the replicates differ by sampling alone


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
    and codes each row's guide or subject. `spent` is the degrees of freedom between replicates that
    the residuals have already lost.
    """

    def __init__(self, members: sparse.csc_array, labels: Integers, spent: int = 0) -> None:
        self._units = indicators(units_of(members, labels)).T
        self._sizes = self._units.sum(axis=1)
        is_control = sparse.csc_array((members.sum(axis=1) == 0)[:, None].astype(float))
        # This is (units, sources + 1), with each unit's rows under its sources or the controls.
        rows = sparse.csr_array(self._units @ sparse.hstack([members, is_control]))
        totals = np.maximum(rows.sum(axis=0), 1)
        concentration = np.maximum(rows.power(2).sum(axis=0) / totals**2 - 1 / totals, 0.0)
        self._concentration = concentration[:-1] + concentration[-1]

        # A unit with several sources is nobody's replicate.
        owned = sparse.diags_array((rows.sum(axis=1) == self._sizes).astype(float)) @ rows
        self._owners = (owned > 0).astype(float).T
        self._in_group = np.maximum(owned.sum(axis=0), 1)
        freedom = np.maximum(self._owners.sum(axis=1) - 1, 0)
        left = max(1 - spent / max(freedom.sum(), 1), 0.0)
        self._freedom = freedom * left
        self._reach = (owned.sum(axis=0) - owned.power(2).sum(axis=0) / self._in_group) * left

    def differences(self, residuals: Floats, counted: Flags) -> Replicates:
        """Return the variance that is added if each replicate shifts its rows at random.

        By one-way analysis of variance, the replicates' own variance is estimated as

            τ² = (B - f s²) / Σ_source (n - Σ_u n_u² / n)

        where B = Σ_u n_u mean_u² has f degrees of freedom, s² is the variance within replicates,
        and n_u and n count the rows of a replicate and of its source. A source's mean gains the
        variance τ² (Σ_u n_u² / n² - 1 / n), and so does that of the controls.

        Args:
            residuals: (rows, columns), about each source's mean.
            counted: (sources, columns), whose replicates to measure. The controls' always count.
        """
        columns, within_freedom = residuals.shape[1], len(residuals) - len(self._sizes)
        if within_freedom == 0:
            # Each replicate is one row, whose spread the sampling error holds already.
            return Replicates(np.zeros(counted.shape), np.full(columns, np.inf), np.ones(columns))
        groups = np.vstack([counted, np.ones(columns, bool)]).astype(float)
        sums = self._units @ residuals
        of_units = sums**2 / self._sizes[:, None]
        about_group = self._owners @ of_units - (self._owners @ sums) ** 2 / self._in_group[:, None]
        between = (about_group * groups).sum(axis=0)
        freedom, reach = self._freedom @ groups, self._reach @ groups
        within = (column_products(residuals, residuals) - of_units.sum(axis=0)) / within_freedom
        own = np.maximum(between - freedom * within, 0.0) / np.where(reach > 0, reach, np.inf)
        ratio = np.maximum(between, 0.0) / np.maximum(freedom * within, 1e-300)
        p_value = np.where(freedom > 0, fdtrc(np.maximum(freedom, 1), within_freedom, ratio), 1.0)
        return Replicates(np.outer(self._concentration, own), freedom, p_value)


def between_experiments(shift: Floats, variance: Floats) -> Floats:
    """Return, for each column, the variance to add so that the median experiment looks idle.

    That is the least τ² at which the median of shift² / (variance + τ²) is at most that of a
    chi-square. Both arguments are (sources, columns).
    """
    each = shift**2 / _MEDIAN_OF_CHI_SQUARE - variance
    return np.maximum(np.median(each, axis=0), 0.0)


def joint_freedom(variance: Floats, freedom: Floats, between: Floats, sources: int) -> Floats:
    """Return Satterthwaite's degrees of freedom for `variance` plus a drift `between` sources."""
    spread = variance**2 / np.maximum(freedom, 1) + between**2 / (_MEDIAN_EFFICIENCY * sources)
    return (variance + between) ** 2 / np.where(spread > 0, spread, np.inf)
