"""Gather the paths by which an experiment's effect could reach a target."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.experiments.carriers import SLACK, Paths, remainder
from wvm.core.experiments.contrasts import Contrasts
from wvm.core.levels import CLEAR, ENOUGH_ROWS
from wvm.stages.experiments.association import Associations
from wvm.stages.experiments.measurement import Measurement

# An untried mediator is taken to be measured with at least this reliability. One that is measured
# worse can hide both that it was moved and that it matters, and then its cause passes for direct.
_LEAST_RELIABILITY = 0.2


@dataclass(frozen=True)
class Carriers:
    """What could have carried one effect. Columns are positions in the table."""

    p_value: float  # that they carry all of it
    tried: list[int]
    untried: list[int]
    is_whole: bool  # whether no clear path at all leads round the direct one


class PathsToTarget:
    """What every column's own experiment, if it has one, says of its slope on one target."""

    def __init__(self, measurement: Measurement, target: int) -> None:
        self.measurement, self._target = measurement, target
        contrasts, owners = measurement.contrasts, measurement.owners
        self.feature = measurement.feature_of(target)
        # Nothing moves what was assigned at random, so it carries nothing. Nor does a trial's arm
        # move a baseline.
        roles = measurement.study.roles
        baselines = () if roles.experiments.interventions else roles.before.of(target)
        assigned = [*roles.experiments.arms, *baselines, measurement.replicates.column]
        self._may_carry: Flags = ~np.isin(owners, [target, *(c for c in assigned if c is not None)])
        self._is_set_aside = np.isin(owners, list(measurement.study.roles.set_aside))
        # A text column has a chance to seem moved with each of its values.
        self._chances = np.bincount(owners)[owners]

        own = self._own = measurement.own_experiments
        features = np.arange(len(owners))
        self._moves_target: Flags = (own >= 0) & (contrasts.p_value[own, self.feature] < CLEAR)
        self._tried: Flags = (own >= 0) & (contrasts.p_value[own, features] < CLEAR)
        self._tried &= np.isfinite(contrasts.shift[own, self.feature])
        dose = np.where(self._tried, contrasts.shift[own, features], np.inf)
        # A column whose own experiment leaves the target alone is taken to do so however far it is
        # pushed. Otherwise one gene that is nearly silent, so that knocking it out says little,
        # would keep its repressor from being the direct cause of anything.
        self._reach = np.where(self._moves_target, np.inf, SLACK * np.abs(dose))
        self._slope = np.where(self._tried, contrasts.shift[own, self.feature], 0.0) / dose
        self._slope_variance = (
            np.where(self._tried, contrasts.variance[own, self.feature], 0.0) / dose**2
        )

    def is_tried(self, column: int) -> bool:
        """Return whether a column is one number, which its own experiment moves."""
        own = self.measurement.owners == column
        return bool(own.sum() == 1 and self._tried[own].all())

    def p_value(self, experiment: int) -> float:
        """Return an effect's p-value if the whole spread between experiments were drift."""
        own = Contrasts(*(field[experiment, self.feature] for field in self.measurement.contrasts))
        widened = 2 * ndtr(-abs(own.shift) / np.sqrt(own.variance + own.unexplained))
        return float(np.fmax(own.p_value, widened))

    def carriers(self, experiment: int, level: float) -> Carriers:
        """Return what could carry an experiment's effect, judged at a one-sided level."""
        contrasts, owners = self.measurement.contrasts, self.measurement.owners
        effect = float(contrasts.shift[experiment, self.feature])
        variance = float(contrasts.variance[experiment, self.feature])
        others = self._may_carry & ~np.isin(
            owners, self.measurement.experiments[experiment].columns
        )
        # A column that is filled in one arm alone cannot be compared, and so cannot be cleared.
        unseen = others & self._is_set_aside & np.isnan(contrasts.shift[experiment])
        others &= np.isfinite(contrasts.shift[experiment])
        moved = others & (contrasts.p_value[experiment] * self._chances < CLEAR)
        shift = np.where(others, contrasts.shift[experiment], 0.0)
        shift_variance = np.where(others, contrasts.variance[experiment], 0.0)

        tried = others & self._tried
        slope_is_clear = tried & self._moves_target
        pushed = np.clip(shift, -self._reach, self._reach)
        paths = Paths(
            pushed, shift_variance, moved & tried, self._slope, self._slope_variance, slope_is_clear
        )
        p_value, could_carry = remainder(effect, variance, paths, level)
        # A column whose knock-out moves the target but not itself has no slope to be judged by.
        without_slope = moved & ~tried & self._moves_target
        untried = (moved & ~tried & ~without_slope) | unseen
        # A streamed table is too large for the associations that could clear an untried column.
        uncleared = self.measurement.study.table.is_streamed and (others & ~tried).any()
        if untried.any() or without_slope.any() or uncleared:
            p_value = 1.0
        elif (others & ~tried).any():
            slopes, clear = self._untried_slopes
            none = np.zeros(len(owners))
            faint = Paths(shift, shift_variance, none > 0, slopes, none, clear & others & ~tried)
            faint_p_value, untried = remainder(effect, variance, faint, level)
            p_value = max(p_value, faint_p_value)
        return Carriers(
            p_value=p_value,
            tried=_columns(owners, could_carry | without_slope),
            untried=_columns(owners, untried),
            is_whole=not (moved & slope_is_clear).any(),
        )

    def is_carried(self, experiment: int) -> bool:
        """Return whether the tried columns account for an effect, at their estimated slopes."""
        contrasts, own = (
            self.measurement.contrasts,
            self.measurement.experiments[experiment].columns,
        )
        others = self._may_carry & ~np.isin(self.measurement.owners, own)
        moved = others & self._tried & self._moves_target & (contrasts.p_value[experiment] < CLEAR)
        carried = contrasts.shift[experiment, moved] * self._slope[moved]
        return bool(SLACK * (carried / contrasts.shift[experiment, self.feature]).sum() > 1)

    def mimics_target(self, experiment: int) -> bool:
        """Return whether an experiment looks like a knock-down of the target itself.

        It then moves the target at least half as far as the target's own experiment does, while
        among cells that were treated alike the source does not go with the target. A few
        replicates cannot show that, since they differ by little but their error of measurement.
        """
        described, own = self.measurement.experiments[experiment], self._own[self.feature]
        if described.randomised or described.rows < ENOUGH_ROWS or not self._tried[self.feature]:
            return False
        shifts = self.measurement.contrasts.shift[:, self.feature]
        if shifts[experiment] / shifts[own] < 1 / SLACK:
            return False
        return not self.goes_with(described.columns[0])

    def goes_with(self, column: int) -> bool:
        """Return whether a column clearly goes with the target among rows treated alike."""
        return any(one.is_clear for one in self._associations.of(column))

    @cached_property
    def _associations(self) -> Associations:
        return Associations(self.measurement, self._target)

    @cached_property
    def _untried_slopes(self) -> tuple[Floats, Flags]:
        """Return the target's slope on each untried feature, at most, and whether it is clear.

        These stand in for an experiment when a mediator was moved too faintly to see. An error of
        measurement multiplies a slope by the reliability, which is no less than the squared
        correlation (Frisch's bound).
        """
        owners = self.measurement.owners
        slopes, clear = np.zeros(len(owners)), np.zeros(len(owners), bool)
        for column in _columns(owners, self._may_carry & ~self._tried):
            first = self.measurement.feature_of(column)
            for feature, found in enumerate(self._associations.of(column), first):
                slopes[feature] = found.slope / max(found.explained, _LEAST_RELIABILITY)
                clear[feature] = found.is_clear
        return slopes, clear


def _columns(owners: Integers, features: Flags) -> list[int]:
    return np.unique(owners[features]).tolist()
