"""The terms of the link model: what each candidate contributes, and what is adjusted for.

A number enters as a straight line and as the *bends* that turn that line into a natural cubic
spline. A category enters as an indicator for each level but its reference. With `lags`, each line
also enters as its earlier values less its present value. The line's slope is then the sum over the
lags, which is the effect of a change that lasts. Every array is on the rows of one sample, which
are grouped by environment.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wvm.analysis.dependence import sort_keys
from wvm.arrays import (
    ROUNDING_SHARE,
    Floats,
    Integers,
    codes_of,
    has_two_values,
    order_by,
    standardise,
)
from wvm.regression.least_squares import Nuisance
from wvm.regression.outcomes import outcome_named
from wvm.regression.splines import knots_of, natural_spline, trend_and_cycles
from wvm.study.environments import LEAST_SHARE
from wvm.study.sample import Sample, as_days, in_order_of_appearance
from wvm.trials.arms import arms_of, likely_references

# Up to so many environments get a drift in time, if that takes no more than so many cells.
_MOST_DRIFTS, _MOST_DRIFT_CELLS = 300, 50_000_000


@dataclass(frozen=True)
class Term:
    """One candidate in the model. A block of columns is one term, with a line for each."""

    name: str
    columns: tuple[int, ...]  # positions in the table
    lines: Floats  # (lines, rows), in the data's units; each gets a slope
    bends: Floats  # (bends, rows), standardised
    levels: tuple[str, ...] = ()  # the level that each line indicates, for a category
    reference: str = ""  # the value that the levels are compared with
    # Both are (features, rows), and hold earlier values less the present value: of each line, lag
    # by lag, and of the logarithm of a positive number.
    lagged: Floats = field(default_factory=lambda: np.empty((0, 0)))
    lagged_bends: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def straight(self) -> "Term":
        """Return the term without its bends."""
        return replace(self, bends=self.bends[:0], lagged_bends=self.lagged_bends[:0])


def term_of(
    sample: Sample, name: str, columns: list[int], earlier: Integers, is_exposure: bool = False
) -> Term:
    """Return a candidate's term. `earlier` is (lags, rows), and holds positions in the table."""
    parts = [_term_of_column(sample, column, earlier, is_exposure) for column in columns]
    if len(parts) == 1:
        return replace(parts[0], name=name)
    arrays = ("lines", "bends", "lagged", "lagged_bends")
    lines, bends, *lagged = (np.vstack([getattr(part, key) for part in parts]) for key in arrays)
    return Term(name, tuple(columns), lines, bends, (), "", *lagged)


def _term_of_column(sample: Sample, position: int, earlier: Integers, is_exposure: bool) -> Term:
    """Return a column's term. An empty cell holds the mean, and so does not move the slope."""
    table, rows = sample.study.table, len(sample.rows)
    column = table.schema.columns[position]
    values = table.values[position].take(np.vstack([sample.rows, earlier]))
    present, gaps = values[0][~np.isnan(values[0])], np.isnan(values)
    is_curve = column.kind != "text" and not has_two_values(present)
    levels, reference, lines = tuple[str, ...](), "", values[:, None]
    if not is_curve:
        codes = {name: code for name, code in arms_of(table, position).items() if code in present}
        reference = _reference(sample, position, codes, is_exposure)
        levels = tuple(level for level in codes if level != reference)
    if column.kind == "text":
        lines = 1.0 * (values[:, None] == np.reshape([codes[level] for level in levels], (-1, 1)))
    lines = np.where(gaps[:, None], lines[0][:, ~gaps[0]].mean(axis=1, keepdims=True), lines)

    bends = _bends(sample, position, lines[0, 0]) if is_curve else np.empty((0, rows))
    logs = np.log(lines[:, 0]) if len(bends) and lines.min() > 0 else np.zeros((1, rows))
    lagged = (lines[1:] - lines[0]).reshape(-1, rows), standardised(logs[1:] - logs[0])
    return Term(column.name, (position,), lines[0], bends, levels, reference, *lagged)


def _reference(sample: Sample, position: int, codes: dict[str, float], is_exposure: bool) -> str:
    """Return the level that the others are compared with. `codes` has each level's stored value.

    Of two values it is the lesser, as in every other table. A category of more levels, or an
    exposure, is compared with the lowest level that its file declares. Failing that, it is compared
    with a level such as "none" or "control", and failing that with its commonest level.
    """
    study = sample.study
    column, assigned = study.table.schema.columns[position], study.roles.experiments.arms
    if not codes:
        return ""
    # A number's slope is for a rise, so its reference is the lesser value even if it was assigned.
    if column.kind == "text" and assigned.get(position) in codes.values():
        return next(level for level, code in codes.items() if code == assigned[position])
    if column.kind != "text" or (len(codes) == 2 and not is_exposure):
        return min(codes, key=codes.__getitem__)
    declared = [level for level in column.order if level in codes]
    values = study.table.values[position].take(sample.rows)
    commonest = max(codes, key=lambda level: np.count_nonzero(values == codes[level]))
    return [*declared, *likely_references(list(codes)), commonest][0]


def _bends(sample: Sample, position: int, values: Floats) -> Floats:
    days = as_days(sample.study, position, values)
    if days is not None:
        bends = trend_and_cycles(days)[1:]
    else:
        bends = natural_spline(values, knots_of(values))[1:]
        # A product is a sum of logarithms, which a spline follows badly over a wide range. Other
        # columns would make up for that, and so look like links.
        if len(bends) and values.min() > 0:
            bends = np.vstack([bends, np.log(values)])
    return standardised(bends)


def standardised(features: Floats) -> Floats:
    """Return a copy of (features, rows) in which each feature has mean 0 and variance 1."""
    features = np.array(features, float)
    for feature in features:
        standardise(feature)
    return features


def varying_and_constant(terms: Sequence[Term], groups: Integers) -> tuple[list[Term], list[Term]]:
    """Return the terms that have several values in some group of rows, and the other terms."""
    means, varying, constant = Nuisance([groups], []), list[Term](), list[Term]()
    for term in terms:
        varies = any(means.residuals(line).any() for line in term.lines)
        (varying if varies else constant).append(term)
    return varying, constant


class Frame:
    """All of the link model but its candidates: the target, the environments and the adjustments.

    Attributes
    ----------
    target : (rows,)
        As the outcome's family takes it.
    factors
        The environments, the categories in `adjust_for` and, if `by_subject`, the subjects.
    units : (rows,)
        The subjects if they have effects, and otherwise the environments.
    covariates : (features, rows)
        The curves of the numbers in `adjust_for`, of the time and of the target's earlier values.
    optional_bends
        For each number in `adjust_for`, the positions of its bends among the covariates.
    drifts : each (rows,)
        A straight line in time for each environment. They are absorbed, as the factors are.
    """

    def __init__(self, sample: Sample, earlier: Integers, by_subject: bool = True) -> None:
        self.earlier = earlier
        self.sample, study, plan = sample, sample.study, sample.plan
        self.outcome = outcome_named(plan.outcome)
        self.target = self.outcome.coded(study.measured(plan.target, sample.rows))
        self.environments, self.sizes = sample.environments, np.bincount(sample.environments)

        self._categories = [
            in_order_of_appearance(study.table.values[column].take(sample.rows))
            for column, is_categorical in plan.adjusted.items()
            if is_categorical
        ]
        numbers = [column for column, is_categorical in plan.adjusted.items() if not is_categorical]
        covariates, self.optional_bends = list(self._past_of_target()), list[range]()
        for column in dict.fromkeys([*numbers, *plan.times]):
            curve = term_of(sample, "", [column], earlier[:0])
            covariates += [*curve.lines, *curve.bends]
            if column not in plan.times:
                self.optional_bends.append(
                    range(len(covariates) - len(curve.bends), len(covariates))
                )
        self.covariates = standardised(np.reshape(covariates, (-1, len(self.target))))
        self.drifts = self._drifts()

        self.subjects: Integers | None = None
        if plan.replicates.column is not None:
            labels = plan.replicates.labels(study.table, sample.rows, self.environments)
            self.subjects = None if labels is None else in_order_of_appearance(labels)
        self.factors, self.units = [self.environments, *self._categories], self.environments
        if self.subjects is not None and by_subject and plan.replicates.basis == "subject":
            self.factors.append(self.subjects)
            self.units = self.subjects

    def _past_of_target(self) -> Iterator[Floats]:
        for rows in self.earlier:
            past = self.outcome.coded(self.sample.study.measured(self.sample.plan.target, rows))
            line = self.outcome.linearised(past)
            yield from natural_spline(line, knots_of(line))
            if self.outcome.additive_noise and past.min() > 0:
                yield np.log(past)

    def _drifts(self) -> list[Floats]:
        time, count = self.sample.plan.time, len(self.sizes)
        if time is None or count > min(_MOST_DRIFTS, _MOST_DRIFT_CELLS / len(self.target)):
            return []
        times = self.sample.study.table.values[time].take(self.sample.rows)
        times = Nuisance([self.environments], []).residuals(times)
        drifts = (times * (self.environments == code) for code in range(count))
        return [
            drift / drift.std() for drift in drifts if drift.var() > ROUNDING_SHARE * times.var()
        ]

    @cached_property
    def subjects_cross(self) -> bool:
        """Whether subjects recur in several environments, which then are not independent."""
        if self.subjects is None:
            return False
        return bool(codes_of(self.subjects, self.environments).max() > self.subjects.max())

    @property
    def clusters(self) -> Integers:
        """The groups of rows that count as independent of each other in a slope's error."""
        if self.subjects is not None and self.subjects_cross:
            return self.subjects
        return self.environments

    def adjusting_means(self, between: list[Term]) -> list[Floats]:
        """Return the features, each (rows,), that the environments' means are adjusted for.

        They are the terms that are constant within environments, and the covariates that nearly
        are. A fit within environments cannot measure these: a site's altitude, say, or the daily
        cycle if the environments are hours.
        """
        lines = [line for term in between for line in standardised(term.lines)]
        means = (self.environment_means(feature) for feature in (*lines, *self.covariates))
        return [feature for feature in means if feature.var() > 1 - LEAST_SHARE]

    def pooled_factors(self) -> list[Integers]:
        """Return the factors that remain when the environments' means are compared."""
        factors = [np.zeros_like(self.environments), *self._categories]
        if self.sample.study.roles.free_offsets:
            factors.append(self.environments)
        if self.subjects is not None and self.subjects_cross:
            factors.append(self.subjects)
        return factors

    def environment_means(self, feature: Floats) -> Floats:
        """Return, for each row, a feature's mean in that row's environment."""
        return (np.bincount(self.environments, feature) / self.sizes)[self.environments]

    def neighbours(self, term: Term) -> tuple[Integers, Integers]:
        """Return the pairs of rows that follow each other, in an environment and for a subject.

        The order is that of the time or, without one, that of the file. A file that is sorted by
        the target or by the term has lost that order, and gives no pairs.
        """
        order, groups = self._sequence
        if not self.sample.plan.times and not self._sort_keys.isdisjoint(
            [self.sample.plan.target, *term.columns]
        ):
            return order[:0], order[:0]
        follows = np.diff(groups[order]) == 0
        return order[:-1][follows], order[1:][follows]

    @cached_property
    def _sequence(self) -> tuple[Integers, Integers]:
        sample, groups = self.sample, self.environments
        if self.subjects is not None:
            groups = codes_of(groups, self.subjects)
        times = [
            sample.study.table.values[column].take(sample.rows) for column in sample.plan.times
        ]
        return np.lexsort((sample.rows, *reversed(times), groups)), groups

    @cached_property
    def _sort_keys(self) -> set[int]:
        sample, table = self.sample, self.sample.study.table
        sortable = [sample.plan.target, *sample.study.roles.candidates, *sample.plan.adjusted]
        positions = list(dict.fromkeys(sortable))
        rows = sample.rows[order_by(self.environments, sample.rows)]
        columns = [np.nan_to_num(table.values[position].take(rows)) for position in positions]
        is_text = [table.schema.columns[position].kind == "text" for position in positions]
        return {positions[key] for key in sort_keys(columns, is_text, self.environments)}
