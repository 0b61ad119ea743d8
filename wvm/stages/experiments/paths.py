"""The paths by which an experiment's effect could reach a target, through other columns.

A column with an experiment of its own has its slope on the target from that. One is *tried* if that
experiment clearly moves it. An untried column must also be cleared by how it goes with the target.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from wvm.core.arrays import Flags, Integers
from wvm.core.experiments.mediators import (
    LEAST_RELIABILITY,
    SLACK,
    Paths,
    push_in_doses,
    remainder,
    rivals,
)
from wvm.core.levels import CLEAR, ENOUGH_ROWS
from wvm.stages.experiments.association import Associations, associations_with
from wvm.stages.experiments.measurement import Measurement


@dataclass(frozen=True)
class Mediators:
    """What could have carried one effect. Columns are positions in the table."""

    p_value: float  # that they carry all of it
    tried: Integers
    untried: Integers
    in_loop: bool  # whether each of those tried also moves the source, or is moved by the target
    is_whole: bool  # whether no clear path at all leads round the direct one


class PathsToTarget:
    def __init__(self, measurement: Measurement, target: int) -> None:
        self.measurement, self.target = measurement, target
        self.feature = measurement.feature_of(target)

    def is_tried(self, column: int) -> bool:
        """Return whether a column is one number, which its own experiment moves."""
        own = self.measurement.features_of(column)
        return own.stop - own.start == 1 and bool(self.measurement.tried[own.start])

    def p_value(self, experiment: int) -> float:
        """Return an effect's p-value if the whole spread between experiments were its null."""
        contrasts, at = self.measurement.contrasts, (experiment, self.feature)
        error = np.sqrt(contrasts.variance[at] + contrasts.unexplained[at])
        return float(np.fmax(contrasts.p_value[at], 2 * ndtr(-abs(contrasts.shift[at]) / error)))

    def mediators(self, experiment: int, level: float) -> Mediators:
        """Return what could carry an experiment's effect, judged at a one-sided level."""
        measurement, contrasts = self.measurement, self.measurement.contrasts
        shifts, variances = contrasts.shift[experiment], contrasts.variance[experiment]
        doubt = float(variances[self.feature] / shifts[self.feature] ** 2)
        others, seen = self._others(experiment), np.isfinite(shifts)
        is_moved = rivals(shifts, variances, doubt)

        acted_on, paths = self._by_experiments(experiment)
        on_target = measurement.own_experiments[acted_on], self.feature
        by_experiments = remainder(paths, SLACK, doubt, level)
        carrying = acted_on[by_experiments.could_carry]

        # An untried column that was moved so far is never cleared, as its slope may be confounded.
        # Nor is one that is filled in one arm alone, and so cannot be compared.
        untried = others & seen & ~measurement.tried
        uncleared = untried & is_moved
        uncleared |= others & ~seen & measurement.is_set_aside
        p_value = by_experiments.p_value
        if untried.any():
            bounded = untried & np.isfinite(self.associations.variance)
            paths = self._by_association(experiment, bounded)
            by_association = remainder(paths, 1.0, doubt, level)
            uncleared[bounded] |= by_association.could_carry
            # Where nothing bounds a slope, those that were clearly moved are named.
            unbounded = untried & ~bounded
            uncleared |= unbounded & (contrasts.p_value[experiment] < CLEAR)
            p_value = 1.0 if unbounded.any() else max(p_value, by_association.p_value)

        p_value, owners = 1.0 if uncleared.any() else p_value, measurement.owners
        uncleared[carrying] = False
        of_paths = np.maximum(contrasts.p_value[on_target], contrasts.p_value[experiment, acted_on])
        return Mediators(
            p_value=p_value,
            tried=_distinct(owners[carrying]),
            untried=_distinct(owners[uncleared]),
            in_loop=bool(len(carrying)) and self._loop_back(experiment, carrying),
            is_whole=not (of_paths < CLEAR).any(),
        )

    def is_carried(self, experiment: int) -> bool:
        """Return whether columns with experiments account for an effect, at their estimates."""
        shares = self._by_experiments(experiment)[1].share
        return bool(SLACK * max(shares.max(initial=0.0), shares.sum()) > 1)

    def mimics_target(self, experiment: int) -> bool:
        """Return whether an experiment looks like a knock-down of the target itself.

        It then moves the target at least half as far as the target's own experiment does, while
        among cells that were treated alike the source does not go with the target. That says
        nothing if the experiment spares the source's own column, as a knock-out may, nor among a
        few replicates, which differ by little but their error of measurement.
        """
        measurement, described = self.measurement, self.measurement.experiments[experiment]
        if described.randomised or described.rows < ENOUGH_ROWS or not self.is_tried(self.target):
            return False
        shift, variance, *_ = measurement.contrasts
        effect, source = shift[experiment, self.feature], described.columns[0]
        if effect / shift[measurement.own_experiments[self.feature], self.feature] < 0.5:
            return False
        own = experiment, measurement.features_of(source)
        is_moved = rivals(shift[own], variance[own], variance[experiment, self.feature] / effect**2)
        return bool(is_moved.any()) and not self.goes_with(source)

    def goes_with(self, column: int) -> bool:
        """Return whether a column clearly goes with the target among rows treated alike."""
        return bool(self._is_associated[self.measurement.features_of(column)].any())

    @cached_property
    def associations(self) -> Associations:
        return associations_with(self.measurement, self.feature)

    @cached_property
    def _is_associated(self) -> Flags:
        return self.associations.is_clear

    def _others(self, experiment: int) -> Flags:
        """Return which features could lie between an experiment and the target.

        Nothing moves what was assigned at random. Nor does a trial's arm move a baseline.
        """
        measurement, roles = self.measurement, self.measurement.study.roles
        baselines = () if roles.experiments.interventions else roles.before.of(self.target)
        apart = [self.target, *measurement.experiments[experiment].columns, *baselines]
        others = np.ones(len(measurement.owners), bool)
        for column in [*apart, *roles.experiments.arms, measurement.replicates.column]:
            if column is not None:
                others[measurement.features_of(column)] = False
        return others

    def _by_experiments(self, experiment: int) -> tuple[Integers, Paths]:
        """Return the other features that have experiments of their own, and their paths."""
        own, (shift, variance, *_) = self.measurement.own_experiments, self.measurement.contrasts
        features = np.flatnonzero(self._others(experiment) & (own >= 0))
        own = own[features]
        known = np.isfinite(
            shift[experiment, features] + shift[own, features] + shift[own, self.feature]
        )
        features, own = features[known], own[known]
        push = push_in_doses(
            *(field[rows, features] for rows in (experiment, own) for field in (shift, variance))
        )
        effect = float(shift[experiment, self.feature])
        return features, Paths.of(
            effect, *push, shift[own, self.feature], variance[own, self.feature]
        )

    def _by_association(self, experiment: int, features: Flags) -> Paths:
        """Return some features' paths, at the steepest slopes that they could truly have.

        An error of measurement multiplies a slope by the reliability, which is no less than the
        squared correlation (Frisch's bound).
        """
        shift, variance, *_ = self.measurement.contrasts
        slope, slope_variance, explained = (own[features] for own in self.associations)
        reliability = np.maximum(explained, LEAST_RELIABILITY)
        return Paths.of(
            float(shift[experiment, self.feature]),
            shift[experiment, features],
            variance[experiment, features],
            slope / reliability,
            slope_variance / reliability**2,
        )

    def _loop_back(self, experiment: int, features: Integers) -> bool:
        """Return whether each of these features moves the source, or is moved by the target."""
        measurement, p_values = self.measurement, self.measurement.contrasts.p_value
        own, loops = measurement.own_experiments, np.zeros(len(features), bool)
        for column in measurement.experiments[experiment].columns:
            loops |= (p_values[own[features], measurement.features_of(column)] < CLEAR).any(axis=1)
        if own[self.feature] >= 0:
            loops |= p_values[own[self.feature], features] < CLEAR
        return bool(loops.all())


def _distinct(rising: Integers) -> Integers:
    return rising[np.diff(rising, prepend=-1) > 0]
