"""Test whether other columns could have carried an experiment's effect on a target.

A source is a direct cause only if its effect is clearly more than any mediators could carry. Start
at `PathsToTarget.mediators`. A column is *perturbed* if an experiment on it clearly moves it, and
that experiment gives its slope on the target. An unperturbed column's slope is bounded by its
association with the target among rows that were treated alike. No column is passed over for want
of significance, so larger errors can only cost an edge.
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

# A column may carry this multiple of what a straight line predicts, as a saturating response does.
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
        """Return the indirect effects a b, as shares of the total `effect`.

        Notes
        -----
        The experiment moves each column by a, and a unit of that moves the target by b. All arrays
        are (columns,). The variance is b² var(a) + a² var(b) + var(a) var(b) (Aroian, 1947).
        """
        variance = b**2 * a_variance + (a**2 + a_variance) * b_variance
        return cls(a * b / effect, variance / effect**2)


class Remainder(NamedTuple):
    """The test that some of an effect is direct, and the columns that could carry all of it."""

    p_value: float  # one-sided, that they carry all of it
    could_carry: Flags  # (columns,): the columns that keep the p-value above the level


def remainder(paths: Paths, slack: float, variance: float, level: float) -> Remainder:
    """Test the null that a single column, or the main columns together, carry the whole effect.

    Parameters
    ----------
    paths
        Each column's share s of the effect, with its variance v.
    slack
        The factor by which the main columns may carry more than their shares.
    variance
        The effect's variance over its square.
    level
        The one-sided level at which a column is cleared.

    Notes
    -----
    A single column has z = (1 - s) / √(variance + v). The main columns have slack · s > 1/2, and
    together z = (1 - max(slack Σ_main s, Σ_all s)) / √(variance + Σ_main v). The p-value is the
    largest of these one-sided tests, which makes an intersection-union test (Berger, 1982).
    """
    alone = ndtr((paths.share - 1) / np.sqrt(variance + paths.variance))
    main = slack * paths.share > 0.5
    direct_share = 1 - max(slack * paths.share[main].sum(), paths.share.sum())
    together = float(ndtr(-direct_share / np.sqrt(variance + paths.variance[main].sum())))
    # Where there is no main column, many small ones carry the effect. The larger ones are named.
    named = main if main.any() else paths.share > paths.share.max(initial=0.0) / 2
    could_carry = (named & (together >= level)) | (alone >= level)
    return Remainder(max(together, float(alone.max(initial=0.0))), could_carry)


def could_be_step(shift: Floats, variance: Floats, relative_variance: float) -> Flags:
    """Return which shifts are large enough to be a step on the effect's main path.

    A z statistic fades along a path, so each step has z² ≥ reliability · z² of the effect.
    `relative_variance` is the effect's variance over its square, which is 1 / z².
    """
    return shift**2 * relative_variance >= LEAST_RELIABILITY * variance


def relative_shift(
    shift: Floats, variance: Floats, reference: Floats, reference_variance: Floats
) -> tuple[Floats, Floats]:
    """Return each shift over the `reference` shift, and that ratio's variance by the delta method.

    The reference is the shift by the experiment on that column, so measurement error cancels. The
    ratio is kept within ±2. Otherwise a nearly silent gene, whose knock-out says little, would keep
    its repressor from being the cause of anything. All arrays are (columns,).
    """
    reference = np.where(reference == 0, np.sqrt(reference_variance), reference)
    ratio = np.clip(shift / reference, -2.0, 2.0)
    return ratio, np.minimum((variance + ratio**2 * reference_variance) / reference**2, 1.0)


class Associations(NamedTuple):
    """The regressions of one target on single features. Each field is (features,)."""

    slope: Floats
    variance: Floats  # of the slope; infinite where there are too few rows to tell
    explained: Floats  # the squared correlation

    @property
    def is_clear(self) -> Flags:
        return self.slope**2 > CLEAR_DEVIATIONS**2 * self.variance


def associations_with(measurement: Measurement, feature: int) -> Associations:
    """Regress a target's feature on each feature in turn, among rows that were treated alike."""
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
        self._scales, self._absorbed_df = np.ones(count), np.zeros(count)
        self._gaps: dict[int, Flags] = {}

        def nuisance_on(filled: Flags) -> Nuisance:
            factors, numbers = adjusting_terms(study, rows[filled])
            return Nuisance([codes_of(groups[filled]), *factors], numbers)

        whole = nuisance_on(np.ones(len(rows), bool))
        columns = np.unique(measurement.owners).tolist()
        features = (vector for column in columns for vector in measurement.values([column], rows).T)
        for feature, values in enumerate(features):
            filled = ~np.isnan(values)
            if not filled.all():
                self._gaps[feature] = ~filled
            if filled.sum() > 2:
                nuisance, vector = whole if filled.all() else nuisance_on(filled), values[filled]
                self._scales[feature] = standardise(vector)
                self._absorbed_df[feature] = nuisance.rank
                self._values[feature, filled] = nuisance.remove(vector)
        self._squares = np.vecdot(self._values, self._values).astype(float)

    def with_feature(self, target: int) -> Associations:
        values, rows = self._values, self._values.shape[1]
        y, lost = values[target], self._gaps.get(target, np.zeros(rows, bool))
        xy = (values @ y).astype(float)
        xx = self._squares - (values[:, lost] ** 2).sum(axis=1)
        yy, counts = np.full(len(xx), self._squares[target]), np.full(len(xx), rows - lost.sum())
        for feature, gaps in self._gaps.items():
            yy[feature], counts[feature] = y[~gaps] @ y[~gaps], (~gaps & ~lost).sum()
        df = counts - self._absorbed_df - 2
        known = (df >= 1) & (xx > 0) & (yy > 0)
        xx, yy, units = (
            np.where(known, xx, 1.0),
            np.where(known, yy, 1.0),
            self._scales[target] / self._scales,
        )
        explained = np.minimum(known * xy**2 / (xx * yy), 1.0)
        variance = (1 - explained) * yy / xx / np.maximum(df, 1) * units**2
        return Associations(known * xy / xx * units, np.where(known, variance, np.inf), explained)


def _treated_alike(study: Study, rows: Integers) -> Integers:
    arms = [study.table.values[arm.column][rows] for arm in study.roles.experiments.randomised]
    groups = codes_of(study.codes[rows], *arms)
    # Hardly two rows may be treated alike, as with a continuous dose or many guides a cell.
    return groups if np.bincount(groups).mean() >= 2 else np.zeros_like(groups)


@dataclass(frozen=True)
class Mediators:
    """What could have carried one effect. Columns are positions in the table."""

    p_value: float  # of the null that other columns carry the whole effect
    perturbed: Integers  # the possible mediators whose slope an experiment gives
    unperturbed: Integers  # the other possible mediators, which the outputs call untried
    in_loop: bool  # whether every perturbed mediator moves the source, or is moved by the target
    is_only_path: bool  # whether no indirect path has two significant steps


class PathsToTarget:
    """The paths by which the experiments' effects could reach one target."""

    def __init__(self, measurement: Measurement, target: int) -> None:
        self.measurement, self.target = measurement, target
        self.feature = measurement.feature_of(target)

    def is_perturbed(self, column: int) -> bool:
        """Return whether a column is a single feature, and the experiment on it moves it."""
        features = self.measurement.features_of(column)
        return features.stop - features.start == 1 and bool(
            self.measurement.is_perturbed[features.start]
        )

    def p_value(self, experiment: int) -> float:
        """Return an effect's p-value if the whole spread between experiments were its null."""
        contrasts, at = self.measurement.contrasts, (experiment, self.feature)
        error = np.sqrt(contrasts.variance[at] + contrasts.unexplained[at])
        return float(np.fmax(contrasts.p_value[at], 2 * ndtr(-abs(contrasts.shift[at]) / error)))

    def mediators(self, experiment: int, level: float) -> Mediators:
        """Return what could carry an experiment's effect, judged at a one-sided level."""
        measurement, contrasts = self.measurement, self.measurement.contrasts
        shifts, variances = contrasts.shift[experiment], contrasts.variance[experiment]
        relative_variance = float(variances[self.feature] / shifts[self.feature] ** 2)
        others, seen = self._others(experiment), np.isfinite(shifts)
        is_moved = could_be_step(shifts, variances, relative_variance)

        acted_on, paths = self._by_experiments(experiment)
        on_target = measurement.strongest_interventions[acted_on], self.feature
        by_experiments = remainder(paths, SLACK, relative_variance, level)
        carrying = acted_on[by_experiments.could_carry]

        # An unperturbed column that could be a step is never cleared: its slope may be confounded.
        # Nor is a column that is filled in one arm alone, and so cannot be compared.
        unperturbed = others & seen & ~measurement.is_perturbed
        uncleared = unperturbed & is_moved
        uncleared |= others & ~seen & measurement.is_set_aside
        p_value = by_experiments.p_value
        if unperturbed.any():
            bounded = unperturbed & np.isfinite(self.associations.variance)
            paths = self._by_association(experiment, bounded)
            by_association = remainder(paths, 1.0, relative_variance, level)
            uncleared[bounded] |= by_association.could_carry
            # Where nothing bounds a slope, the columns that were clearly moved are named.
            unbounded = unperturbed & ~bounded
            uncleared |= unbounded & (contrasts.p_value[experiment] < CLEAR)
            p_value = 1.0 if unbounded.any() else max(p_value, by_association.p_value)

        p_value, owners = 1.0 if uncleared.any() else p_value, measurement.owners
        uncleared[carrying] = False
        of_paths = np.maximum(contrasts.p_value[on_target], contrasts.p_value[experiment, acted_on])
        return Mediators(
            p_value=p_value,
            perturbed=_distinct(owners[carrying]),
            unperturbed=_distinct(owners[uncleared]),
            in_loop=bool(len(carrying)) and self._loop_back(experiment, carrying),
            is_only_path=not (of_paths < CLEAR).any(),
        )

    def is_carried(self, experiment: int) -> bool:
        """Return whether columns with experiments account for an effect, at their estimates."""
        shares = self._by_experiments(experiment)[1].share
        return bool(SLACK * max(shares.max(initial=0.0), shares.sum()) > 1)

    def mimics_target(self, experiment: int) -> bool:
        """Return whether an experiment looks like a knock-down of the target itself.

        It then moves the target at least half as far as the experiment on the target does, while
        among cells that were treated alike the source is not associated with the target. That says
        nothing if the experiment spares the source's column, as a knock-out may, nor among a few
        replicates, which differ by little but their error of measurement.
        """
        measurement, described = self.measurement, self.measurement.experiments[experiment]
        has_few_rows = described.rows < ENOUGH_ROWS
        if described.randomised or has_few_rows or not self.is_perturbed(self.target):
            return False
        shift, variance, *_ = measurement.contrasts
        effect, source = shift[experiment, self.feature], described.columns[0]
        if effect / shift[measurement.strongest_interventions[self.feature], self.feature] < 0.5:
            return False
        at = experiment, measurement.features_of(source)
        relative_variance = variance[experiment, self.feature] / effect**2
        is_moved = could_be_step(shift[at], variance[at], relative_variance)
        return bool(is_moved.any()) and not self.goes_with(source)

    def goes_with(self, column: int) -> bool:
        """Return whether a column is associated with the target among rows treated alike."""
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
        """Return the other features that some experiment acts on, and their paths."""
        acting, (shift, variance, *_) = (
            self.measurement.strongest_interventions,
            self.measurement.contrasts,
        )
        features = np.flatnonzero(self._others(experiment) & (acting >= 0))
        acting = acting[features]
        known = np.isfinite(
            shift[experiment, features] + shift[acting, features] + shift[acting, self.feature]
        )
        features, acting = features[known], acting[known]
        ratio = relative_shift(
            *(field[rows, features] for rows in (experiment, acting) for field in (shift, variance))
        )
        effect = float(shift[experiment, self.feature])
        return features, Paths.of(
            effect, *ratio, shift[acting, self.feature], variance[acting, self.feature]
        )

    def _by_association(self, experiment: int, features: Flags) -> Paths:
        """Return some features' paths, at the steepest slopes that they could truly have.

        An error of measurement multiplies a slope by the reliability, which is no less than the
        squared correlation (Frisch's bound).
        """
        shift, variance, *_ = self.measurement.contrasts
        slope, slope_variance, explained = (field[features] for field in self.associations)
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
        acting, loops = measurement.strongest_interventions, np.zeros(len(features), bool)
        for column in measurement.experiments[experiment].columns:
            on_source = p_values[acting[features], measurement.features_of(column)]
            loops |= (on_source < CLEAR).any(axis=1)
        if acting[self.feature] >= 0:
            loops |= p_values[acting[self.feature], features] < CLEAR
        return bool(loops.all())


def _distinct(rising: Integers) -> Integers:
    return rising[np.diff(rising, prepend=-1) > 0]
