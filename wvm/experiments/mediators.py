"""Bounds on what other columns could have carried of an experiment's effect.

If the experiment pushes a column by a, and a unit of that push moves the target by b, then the
column carries a b, with the variance b² var(a) + a² var(b) + var(a) var(b) (Aroian, 1947). The
source is a direct cause only if the effect is clearly more than that, for each column and for the
sum of the main ones. No column is passed over for want of significance, so larger errors can only
cost an edge.

How each column goes with a target among rows that were treated alike.

The paths by which an experiment's effect could reach a target, through other columns.

A column with an experiment of its own has its slope on the target from that. One is *tried* if that
experiment clearly moves it. An untried column must also be cleared by how it goes with the target.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wvm.arrays import Flags, Floats, Integers, codes_of, standardise
from wvm.experiments.measurement import Measurement
from wvm.regression.least_squares import Nuisance
from wvm.significance import CLEAR, CLEAR_DEVIATIONS, ENOUGH_ROWS
from wvm.study.roles import Study
from wvm.study.sample import adjusting_terms

# A column may carry so many times what a straight line predicts, as a response that saturates does.
SLACK = 1.5
# A mediator is taken to be measured with at least this reliability. One that is measured worse can
# hide both that it was moved and that it matters, and then its cause passes for direct.
LEAST_RELIABILITY = 0.2


class Paths(NamedTuple):
    """What each column carries, as a share of the effect. Both fields are (columns,)."""

    share: Floats
    variance: Floats

    @classmethod
    def of(
        cls, effect: float, a: Floats, a_variance: Floats, b: Floats, b_variance: Floats
    ) -> "Paths":
        variance = b**2 * a_variance + (a**2 + a_variance) * b_variance
        return cls(a * b / effect, variance / effect**2)


class Remainder(NamedTuple):
    """What is left of an effect beside the columns that could carry it."""

    p_value: float  # one-sided, that they carry all of it
    could_carry: Flags  # (columns,): those that keep the p-value above the level


def remainder(paths: Paths, slack: float, variance: float, level: float) -> Remainder:
    """Return the test that no column carries the whole effect, nor all of them together.

    `variance` is that of the effect, as a share of its square. The main columns are those that
    could carry half of it, by their estimates alone, so that none drops out for want of data.
    """
    alone = ndtr((paths.share - 1) / np.sqrt(variance + paths.variance))
    main = slack * paths.share > 0.5
    left = 1 - max(slack * paths.share[main].sum(), paths.share.sum())
    together = float(ndtr(-left / np.sqrt(variance + paths.variance[main].sum())))
    # Where there is no main column, many small ones carry the effect. The larger ones are named.
    named = main if main.any() else paths.share > paths.share.max(initial=0.0) / 2
    could_carry = (named & (together >= level)) | (alone >= level)
    return Remainder(max(together, float(alone.max(initial=0.0))), could_carry)


def rivals(shift: Floats, variance: Floats, doubt: float) -> Flags:
    """Return which shifts are as large as each step of a main path's would be.

    In standard errors, an effect fades along a path. So each step is at least as sure as the
    effect, less what an error of measurement takes. `doubt` is the effect's variance over its
    square.
    """
    return shift**2 * doubt >= LEAST_RELIABILITY * variance


def push_in_doses(
    shift: Floats, variance: Floats, dose: Floats, dose_variance: Floats
) -> tuple[Floats, Floats]:
    """Return each shift as a multiple of that by the column's own experiment, and its variance.

    No error of measurement shrinks such a ratio. However far a column is pushed, it is taken to do
    at most twice what its own experiment did. Otherwise one gene that is nearly silent, so
    that knocking it out says little, would keep its repressor from being the cause of anything.
    """
    dose = np.where(dose == 0, np.sqrt(dose_variance), dose)
    push = np.clip(shift / dose, -2.0, 2.0)
    return push, np.minimum((variance + push**2 * dose_variance) / dose**2, 1.0)


class Associations(NamedTuple):
    """The regressions of one target on single features. Each field is (features,)."""

    slope: Floats
    variance: Floats  # of the slope; infinite where there are too few rows to tell
    explained: Floats  # the squared correlation

    @property
    def is_clear(self) -> Flags:
        return self.slope**2 > CLEAR_DEVIATIONS**2 * self.variance


def associations_with(measurement: Measurement, feature: int) -> Associations:
    if measurement.study.table.is_streamed:
        # The residuals of such a table would not fit in memory.
        none = np.zeros(len(measurement.owners))
        return Associations(none, none + np.inf, none)
    return measurement.once("residuals", lambda: _Residuals(measurement)).with_feature(feature)


class _Residuals:
    """Every feature, standardised, less its fit on the environment, the arms and `adjust_for`."""

    def __init__(self, measurement: Measurement) -> None:
        study, rows = measurement.study, measurement.rows
        groups, count = _treated_alike(study, rows), len(measurement.owners)
        self._values = np.zeros((count, len(rows)), np.float32)
        self._scales, self._spent = np.ones(count), np.zeros(count)
        self._gaps: dict[int, Flags] = {}

        def nuisance_on(filled: Flags) -> Nuisance:
            factors, numbers = adjusting_terms(study, rows[filled])
            return Nuisance([codes_of(groups[filled]), *factors], numbers)

        whole = nuisance_on(np.ones(len(rows), bool))
        columns = np.unique(measurement.owners).tolist()
        features = (own for one in columns for own in measurement.values([one], rows).T)
        for feature, values in enumerate(features):
            filled = ~np.isnan(values)
            if not filled.all():
                self._gaps[feature] = ~filled
            if filled.sum() > 2:
                nuisance, own = whole if filled.all() else nuisance_on(filled), values[filled]
                self._scales[feature], self._spent[feature] = standardise(own), nuisance.rank
                self._values[feature, filled] = nuisance.remove(own)
        self._squares = np.vecdot(self._values, self._values).astype(float)

    def with_feature(self, target: int) -> Associations:
        values, rows = self._values, self._values.shape[1]
        y, lost = values[target], self._gaps.get(target, np.zeros(rows, bool))
        xy = (values @ y).astype(float)
        xx = self._squares - (values[:, lost] ** 2).sum(axis=1)
        yy, counts = np.full(len(xx), self._squares[target]), np.full(len(xx), rows - lost.sum())
        for feature, gaps in self._gaps.items():
            yy[feature], counts[feature] = y[~gaps] @ y[~gaps], (~gaps & ~lost).sum()
        freedom = counts - self._spent - 2
        known = (freedom >= 1) & (xx > 0) & (yy > 0)
        xx, yy, units = (
            np.where(known, xx, 1.0),
            np.where(known, yy, 1.0),
            self._scales[target] / self._scales,
        )
        explained = np.minimum(known * xy**2 / (xx * yy), 1.0)
        variance = (1 - explained) * yy / xx / np.maximum(freedom, 1) * units**2
        return Associations(known * xy / xx * units, np.where(known, variance, np.inf), explained)


def _treated_alike(study: Study, rows: Integers) -> Integers:
    arms = [study.table.values[one.column][rows] for one in study.roles.experiments.randomised]
    groups = codes_of(study.codes[rows], *arms)
    # Hardly two rows may be treated alike, as with a continuous dose or many guides a cell.
    return groups if np.bincount(groups).mean() >= 2 else np.zeros_like(groups)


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
