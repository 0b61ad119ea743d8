"""The rows that a plan gives one target (`Sample`), and their arrays for fitting (`Design`).

The functions between the two classes encode a table's columns as the terms of a regression.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from wvm.analysis.plan import Plan
from wvm.arrays import Flags, Floats, Integers, codes_of, first_rows, order_by, standardise
from wvm.regression.least_squares import Nuisance
from wvm.regression.outcomes import outcome_named
from wvm.regression.splines import knots_of, natural_spline, trend_and_cycles
from wvm.significance import LEAST_REPLICATES
from wvm.study.environments import LEAST_ROWS, LEAST_ROWS_EACH
from wvm.study.roles import Study

POOL = "(small environments)"
_ROWS_PER_TIME_TERM = 5
_MOST_TIME_TERMS = 80


@dataclass(frozen=True)
class Design:
    """One target and its predictors' columns, centred and of unit variance.

    Rows are grouped by environment. The nuisance terms are those that every model adjusts for.
    """

    columns: Floats  # (width, rows); a text predictor owns several
    target: Floats  # (rows,)
    sizes: tuple[int, ...]  # rows in each environment
    owners: tuple[int, ...]  # the predictor of each column
    column_scales: Floats  # the standard deviations that were divided out
    target_scale: float
    observed: Floats  # the target as it was; 0 and 1 if it is binary, or signed times
    nuisance: Nuisance | None = None  # removed from the target, but not yet from the columns
    clusters: Integers | None = None  # each row's subject within its environment

    def adjust(self, features: list[Floats]) -> list[Floats]:
        """Return the features, each (rows,), less their least-squares fit on the nuisance terms."""
        return list(map(self.nuisance.remove, features)) if self.nuisance else features

    def adjusting_features(self) -> list[Floats]:
        """Return the nuisance terms as features, each (rows,).

        A model that is fitted by likelihood must include them, because least squares cannot
        remove them from its target.
        """
        return self.nuisance.features() if self.nuisance else []

    def adjusted(self) -> "Design":
        """Return the design with the nuisance terms removed from its columns too.

        This serves linear fits, whose features are the columns.
        """
        if self.nuisance is None:
            return self
        columns = np.reshape(self.adjust(list(self.columns)), self.columns.shape)
        return replace(self, columns=columns, nuisance=None)


def encode(study: Study, position: int, rows: Integers) -> list[Floats]:
    """Return a number as it is, text as an indicator for each value, and nothing for a constant.

    A randomised column of two arms is signed so that its slope is the effect against its reference.
    """
    values = study.table.values[position].take(rows)
    highest = np.fmax.reduce(values)
    if not np.fmin.reduce(values) < highest:
        return []
    sign = -1.0 if study.roles.experiments.arms.get(position) == highest else 1.0
    if study.table.schema.columns[position].kind != "text":
        return [sign * values]
    gaps = np.isnan(values)
    levels = np.unique(values[~gaps])
    if len(levels) == 2:
        # One indicator says it all, and so has a coefficient to report.
        levels = levels[1:] if sign > 0 else levels[:1]
    return [np.where(gaps, np.nan, values == level) for level in levels]


def in_order_of_appearance(labels: Floats | Integers) -> Integers:
    """Return codes from 0 that do not depend on how the labels are spelled."""
    codes = codes_of(labels)
    return np.argsort(np.argsort(first_rows(codes)))[codes]


def as_days(study: Study, position: int, values: Floats) -> Floats | None:
    """Return the values in days if the column holds dates or times of day, and otherwise None."""
    column = study.table.schema.columns[position]
    if column.kind == "date":
        return values
    days = values / timedelta(days=1).total_seconds()
    return (
        days if column.is_time and not column.scale and ((days >= 0) & (days <= 1)).all() else None
    )


def adjusting_terms(
    study: Study, rows: Integers, skipped: Collection[int] = ()
) -> tuple[list[Integers], list[Floats]]:
    """Return the study's `adjust_for`, less `skipped`, as factors and numbers."""
    adjusted = study.roles.adjusted
    return _terms_of(study, rows, {c: adjusted[c] for c in adjusted if c not in skipped})


def _terms_of(
    study: Study, rows: Integers, adjusted: Mapping[int, bool]
) -> tuple[list[Integers], list[Floats]]:
    """Return the columns to adjust for: the categories as codes, and the rest standardised.

    A date or a clock time stands for a smooth trend and its cycles. Only a trial keeps the rows
    with a gap here. The gap then gets an indicator, which leaves the arms comparable (White
    and Thompson, 2005).
    """
    factors, numbers = [], []
    for column, as_categories in adjusted.items():
        values = np.array(study.table.values[column].take(rows))
        if as_categories:
            factors.append(in_order_of_appearance(values))
            continue
        gaps = np.isnan(values)
        if gaps.any():
            factors.append(in_order_of_appearance(gaps.astype(int)))
            values[gaps] = 0.0 if gaps.all() else values[~gaps].mean()
        days = as_days(study, column, values)
        terms = values[None] if days is None else trend_and_cycles(days)
        if column in study.roles.curves:
            terms = natural_spline(values, knots_of(values))
        for term in terms:
            standardise(term)
            numbers.append(term)
    return factors, numbers


def _time_terms(times: Floats, days: Floats | None, environments: Integers) -> list[Floats]:
    """Return standardised features, each (rows,), of a shared trend and the environments' drifts.

    The trend is a spline, with cycles if the times are `days`. A drift is the time less its mean in
    an environment, and zero elsewhere, so it leaves the environments' offsets alone. The drifts,
    and then all but a straight trend, are left out where they would be too many for the rows.
    """
    most = min(_MOST_TIME_TERMS, len(times) // _ROWS_PER_TIME_TERM)
    trend = natural_spline(times, knots_of(times))
    choices = [trend] if days is None else [trend_and_cycles(days), trend]
    terms = [*np.array(next((choice for choice in choices if len(choice) <= most), times[None]))]
    sizes = np.bincount(environments)
    if len(terms) + len(sizes) <= most:
        for environment in range(len(sizes)):
            inside = environments == environment
            if np.ptp(times[inside]):
                terms.append(np.where(inside, times - times[inside].mean(), 0.0))
    for term in terms:
        standardise(term)
    return terms


def nuisance_of(
    study: Study, rows: Integers, adjusted: Mapping[int, bool], free_offsets: bool
) -> Nuisance | None:
    """Return the terms that are in every model on these rows, or None if there are none."""
    factors, numbers = _terms_of(study, rows, adjusted)
    if free_offsets:
        factors.insert(0, in_order_of_appearance(study.codes[rows]))
    return Nuisance(factors, numbers) if factors or numbers else None


class Sample:
    """The rows of the table that one target's plan uses.

    `used` marks the rows, and `codes` gives each row's environment as a position in `labels`. The
    invariance routes pool the small environments: a mechanism that is the same in each of them is
    the same in their mixture.
    """

    def __init__(self, study: Study, plan: Plan) -> None:
        self.study, self.plan = study, plan
        self.labels = (*study.roles.environments, POOL)
        table, acting = study.table, study.roles.intervened.get(plan.target, ())
        self.used: Flags = study.complete & ~np.isin(study.codes, acting)
        for column in (plan.target, *plan.gaps):
            self.used &= ~np.isnan(table.values[column])
        if plan.time is not None and (plan.detrends or plan.skipped):
            self.used &= ~np.isnan(table.values[plan.time])
        for column in plan.censored:
            self.used &= ~table.censored(column)
        self.codes = study.codes if plan.skipped else self._pooled()
        self.used &= ~np.isin(self.codes, [self.labels.index(label) for label in plan.rogue])

    def _pooled(self) -> Integers:
        codes, pool = self.study.codes, len(self.labels) - 1
        small = self.too_small(codes)
        if not small.any():
            return codes
        codes = np.where(small[codes], pool, codes)
        if self.too_small(codes).any():
            sizes = np.bincount(codes[self.used], minlength=len(self.labels))[:pool]
            codes = np.where(codes == np.where(sizes > 0, sizes, np.inf).argmin(), pool, codes)
        return codes

    def too_small(self, codes: Integers) -> Flags:
        """Return whether each environment, and then the pool, has some used rows but too few."""
        rows, count = np.flatnonzero(self.used), len(self.labels)
        sizes = np.bincount(codes[rows], minlength=count)
        small = sizes < LEAST_ROWS
        replicates = self.plan.replicates.labels(self.study.table, rows, codes[rows])
        if replicates is not None:
            present = np.unique(replicates * count + codes[rows]) % count
            small |= np.bincount(present, minlength=count) < LEAST_REPLICATES
        return small & (sizes > 0)

    def for_links(self, among: Flags | bool = True) -> "Sample | None":
        """Return the same rows as links use them, or None if too few environments are left.

        No environment is pooled or set aside as rogue, and the tiny ones are left out.
        """
        plan = replace(self.plan, skipped="Links pool nothing.", rogue=(), free_offsets=False)
        sample, codes = Sample(self.study, plan), self.study.codes
        sample.used &= among
        large = np.bincount(codes[sample.used], minlength=len(self.labels)) >= LEAST_ROWS_EACH
        sample.used &= large[codes]
        # In a screen the experiments say what moves what, and links would say only what is alike.
        wanted = plan.kind != "screen" and not self.study.table.is_streamed
        return sample if wanted and large.sum() >= LEAST_REPLICATES else None

    @cached_property
    def rows(self) -> Integers:
        """The used rows, grouped by environment.

        The order follows the values alone, so shuffling rows or renaming environments changes no
        resample and hence no number.
        """
        rows = np.flatnonzero(self.used)
        values = self.study.measured(self.plan.target, rows)
        rows = rows[order_by(values, self.study.ranks[rows])]
        codes = codes_of(self.codes[rows])
        places = np.argsort(np.lexsort((first_rows(codes), np.bincount(codes))))
        # NumPy sorts short integers by counting.
        return rows[
            np.argsort(places.astype(np.min_scalar_type(len(places)))[codes], kind="stable")
        ]

    @cached_property
    def environments(self) -> Integers:
        """The environment of each of `rows`, numbered from 0 in order of appearance."""
        return in_order_of_appearance(self.codes[self.rows])

    @property
    def names(self) -> tuple[str, ...]:
        """The environments' labels, in the order of their numbers in `environments`."""
        return tuple(
            self.labels[code] for code in self.codes[self.rows[first_rows(self.environments)]]
        )

    @cached_property
    def nuisance(self) -> Nuisance | None:
        """The terms that every model of this target adjusts for, if there are any."""
        study, plan, rows = self.study, self.plan, self.rows
        nuisance = nuisance_of(study, rows, plan.adjusted, plan.free_offsets)
        if plan.time is None or not plan.detrends:
            return nuisance
        times = study.table.values[plan.time].take(rows)
        terms = _time_terms(times, as_days(study, plan.time, times), self.environments)
        factors, numbers = (nuisance.factors, nuisance.numbers) if nuisance else ([], [])
        # The terms overlap, as the drifts do with the trend, so a basis of them is what is kept.
        added = [nuisance.remove(term) for term in terms] if nuisance else terms
        basis = Nuisance([], added).basis * np.sqrt(len(rows)) if added else []
        return Nuisance(factors, [*numbers, *basis]) if len(basis) else nuisance

    def design(self, predictors: tuple[int, ...]) -> Design:
        """Return the target and these predictors as standardised arrays."""
        study, rows, outcome = self.study, self.rows, outcome_named(self.plan.outcome)
        width = sum(len(study.table.schema.columns[p].levels) or 1 for p in predictors)
        columns = np.empty((width, len(rows)))
        owners: list[int] = []
        for owner, position in enumerate(predictors):
            for values in encode(study, position, rows):
                columns[len(owners)] = values
                owners.append(owner)
        columns = columns[: len(owners)]
        observed = study.measured(self.plan.target, rows)
        values = np.array(observed) if outcome.has_mean else outcome.linearised(observed)
        scale = standardise(values)
        clusters = self.plan.replicates.labels(study.table, rows, self.environments)
        if clusters is not None:
            clusters = in_order_of_appearance(codes_of(clusters, self.environments))
        return Design(
            columns=columns,
            target=self.nuisance.remove(values) if self.nuisance else values,
            sizes=tuple(np.bincount(self.environments).tolist()),
            owners=tuple(owners),
            column_scales=np.array([standardise(column) for column in columns]),
            target_scale=scale,
            observed=outcome.coded(observed),
            nuisance=self.nuisance,
            clusters=clusters,
        )
