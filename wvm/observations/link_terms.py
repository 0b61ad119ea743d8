"""The terms of the link model: what each candidate contributes, and what is adjusted for.

A number enters as a straight line and as the *bends* that turn that line into a natural cubic
spline. A category enters as an indicator for each level but its reference. Every array is on the
rows of one sample, which are grouped by environment.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wvm.analysis.dependence import sort_keys
from wvm.arrays import Floats, Integers, codes_of, standardise
from wvm.regression.least_squares import Nuisance
from wvm.regression.outcomes import outcome_named
from wvm.regression.splines import knots_of, natural_spline, trend_and_cycles
from wvm.study.environments import LEAST_SHARE
from wvm.study.sample import Sample, as_days, in_order_of_appearance
from wvm.trials.arms import arms_of, likely_references


@dataclass(frozen=True)
class Term:
    """One candidate in the model. A block of columns is one term, with a line for each."""

    name: str
    columns: tuple[int, ...]  # positions in the table
    lines: Floats  # (lines, rows), in the data's units; each gets a slope
    bends: Floats  # (bends, rows), standardised
    levels: tuple[str, ...] = ()  # the level that each line indicates, for a category
    reference: str = ""  # the value that the levels are compared with

    def straight(self) -> "Term":
        """Return the term without its bends."""
        return replace(self, bends=self.bends[:0])


def term_of(sample: Sample, name: str, columns: list[int], is_exposure: bool = False) -> Term:
    """Return a candidate's term. An empty cell holds its column's mean."""
    parts = [_term_of_column(sample, column, is_exposure) for column in columns]
    if len(parts) == 1:
        return replace(parts[0], name=name)
    lines, bends = np.vstack([p.lines for p in parts]), np.vstack([p.bends for p in parts])
    return Term(name, tuple(columns), lines, bends)


def _term_of_column(sample: Sample, position: int, is_exposure: bool) -> Term:
    table = sample.study.table
    column, values = table.schema.columns[position], table.values[position].take(sample.rows)
    gaps, no_bends = np.isnan(values), np.empty((0, len(values)))
    is_two_valued = not ((np.nanmin(values) < values) & (values < np.nanmax(values))).any()
    if column.kind != "text" and not is_two_valued:
        values = np.where(gaps, np.nanmean(values), values)
        return Term(column.name, (position,), values[None], _bends(sample, position, values))

    present = set(np.unique(values[~gaps]).tolist())
    codes = {level: code for level, code in arms_of(table, position).items() if code in present}
    reference = _reference(sample, position, codes, is_exposure)
    levels = tuple(level for level in codes if level != reference)
    lines = np.array([values == codes[level] for level in levels], float)
    if column.kind != "text":
        lines = values[None].copy()
    lines = lines.reshape(-1, len(values))
    lines[:, gaps] = lines[:, ~gaps].mean(axis=1, keepdims=True)
    return Term(column.name, (position,), lines, no_bends, levels, reference)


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
        The curves of the numbers in `adjust_for`, and of the time.
    """

    def __init__(self, sample: Sample, by_subject: bool = True) -> None:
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
        curves = [
            term_of(sample, "", [column]) for column in dict.fromkeys([*numbers, *plan.times])
        ]
        features = [part for curve in curves for part in (curve.lines, curve.bends)]
        self.covariates = standardised(np.vstack([np.empty((0, len(self.target))), *features]))

        self.subjects: Integers | None = None
        if plan.replicates.column is not None:
            labels = plan.replicates.labels(study.table, sample.rows, self.environments)
            self.subjects = None if labels is None else in_order_of_appearance(labels)
        self.factors, self.units = [self.environments, *self._categories], self.environments
        if self.subjects is not None and by_subject and plan.replicates.basis == "subject":
            self.factors.append(self.subjects)
            self.units = self.subjects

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
        means = (self._means(feature) for feature in (*lines, *self.covariates))
        return [feature for feature in means if feature.var() > 1 - LEAST_SHARE]

    def pooled_factors(self) -> list[Integers]:
        """Return the factors that remain when the environments' means are compared."""
        factors = [np.zeros_like(self.environments), *self._categories]
        if self.sample.study.roles.free_offsets:
            factors.append(self.environments)
        if self.subjects is not None and self.subjects_cross:
            factors.append(self.subjects)
        return factors

    def _means(self, feature: Floats) -> Floats:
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
        rows = sample.rows[np.lexsort((sample.rows, self.environments))]
        columns = [np.nan_to_num(table.values[position].take(rows)) for position in positions]
        is_text = [table.schema.columns[position].kind == "text" for position in positions]
        return {positions[key] for key in sort_keys(columns, is_text, self.environments)}
