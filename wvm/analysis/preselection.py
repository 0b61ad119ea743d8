"""Choose the columns that a target's analysis tests, and the rows for them. Start at `preselect`.

The adaptive Lasso keeps about `preselect` columns. Any column that they could stand in for is kept
too, since a dropped cause would make its stand-in look causal. The kept columns are then grouped
into candidates, so that duplicates and the members of a block are tested together.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from wvm.analysis.plan import Plan
from wvm.analysis.selection import Candidate, Selection
from wvm.analysis.shared_products import share_of
from wvm.arrays import ROUNDING_SHARE, Flags, Floats, Integers, standardise
from wvm.errors import InputError, listed
from wvm.paper.function_classes import Model, model_named
from wvm.regression.lasso import Correlations, adaptive_lasso
from wvm.regression.least_squares import Space, residuals_on
from wvm.regression.outcomes import Outcome, outcome_named, outcome_of
from wvm.settings import Settings
from wvm.significance import CLEAR
from wvm.study.census import take_census
from wvm.study.roles import Study
from wvm.study.sample import Sample, encode
from wvm.study.table import COUNTS_SCALE

_ROWS_PER_TERM = 2
_IDLE = "has gaps, and adds nothing to a prediction of the target"
# Two columns that are correlated this closely can stand in for each other.
NEAR_COPY = 0.95
# A column is a combination of the kept columns if they explain this share of its variance.
_SPANNED = 0.9999


@dataclass(frozen=True)
class Encoded:
    """The candidates that vary, standardised and adjusted. An empty cell holds the mean."""

    columns: Floats  # (width, rows); a text candidate has an indicator for each value
    owners: Integers  # (width,): each column's position in the table
    target: Floats  # (rows,)
    filled: Floats  # (width,): the share of each column that is not empty

    def of(self, predictors: Collection[int]) -> "Encoded":
        """Return the columns of only these predictors."""
        inside = np.isin(self.owners, list(predictors))
        return Encoded(self.columns[inside], self.owners[inside], self.target, self.filled[inside])


def _encode_candidates(sample: Sample, offered: list[int], outcome: Outcome) -> Encoded:
    """Return the offered columns and the target on the sample, less what is adjusted for."""
    study, rows, target, nuisance = sample.study, sample.rows, sample.plan.target, sample.nuisance
    encoded = [(owner, values) for owner in offered for values in encode(study, owner, rows)]
    columns = np.array([values for _, values in encoded]).reshape(-1, len(rows))
    owners = np.array([owner for owner, _ in encoded], int)
    filled = np.ones(len(encoded))
    for position, column in enumerate(columns):
        gaps = np.isnan(column)
        if gaps.any():
            column[gaps] = column[~gaps].mean()
            filled[position] = 1 - gaps.mean()

    values = outcome.linearised(study.measured(target, rows))
    for column in (*columns, values):
        standardise(column)
        if nuisance:
            column[:] = nuisance.remove(column)
            standardise(column)
    if not values.any():
        name = study.table.schema.columns[target].name
        raise InputError(
            f"Nothing is left of the target '{name}' after 'adjust_for'. Adjust for less."
        )
    everything = Encoded(columns, owners, values, filled)
    if nuisance:
        return everything.of(set(owners[columns.any(axis=1)].tolist()))
    return everything


def preselect(study: Study, plan: Plan, settings: Settings) -> Selection:
    """Return a selection that has its rows and candidates, but no tests yet.

    The columns are chosen on all rows. Only the gaps of the chosen columns then cost rows.
    """
    sample, model = Sample(study, replace(plan, gaps=())), model_named(settings.model)
    census = take_census(sample, settings)
    outcome = outcome_of_target(sample, settings)

    tested, constant = _chosen_by_lasso(sample, outcome, settings)
    idle = _idle_with_gaps(study, tested, sample.rows, model) if settings.preselect else set()
    kept = sorted(set(tested.owners.tolist()) - idle)
    tested = tested.of(kept)
    gaps = tuple(np.unique(tested.owners[tested.filled < 1]).tolist())
    plan = replace(plan, outcome=outcome.name, gaps=gaps)
    if gaps:
        sample = Sample(study, plan)
        census = take_census(sample, settings)
        tested = _encode_candidates(sample, kept, outcome)
        constant |= set(kept) - set(tested.owners.tolist())
    terms = len(model.features(list(tested.columns), 0))
    if len(tested.target) < _ROWS_PER_TERM * (terms + 1):
        raise InputError(_too_many_terms(sample, outcome, settings, terms))
    _require_noise(study, plan.target, tested)

    # Ordering by the data, not by the table, makes the result independent of column order.
    strength = np.abs(tested.columns @ tested.target)
    predictors = list(dict.fromkeys(tested.owners[np.argsort(-strength, kind="stable")].tolist()))
    candidates = _candidates_of(study, tested, predictors, settings.blocks == "auto")
    unvarying = "constant on the rows used"
    if plan.adjusted or plan.free_offsets:
        unvarying += ", once adjusted"
    passed_over = dict.fromkeys(sorted(constant), unvarying) | dict.fromkeys(sorted(idle), _IDLE)
    if plan.replicates.column is not None and plan.replicates.column in study.roles.candidates:
        passed_over[plan.replicates.column] = "it labels the replicates"
    return Selection(
        plan=plan,
        census=census,
        predictors=tuple(predictors),
        candidates=candidates,
        passed_over=passed_over,
        environments=sample.names,
        terms=terms,
    )


def outcome_of_target(sample: Sample, settings: Settings) -> Outcome:
    """Return the kind of target, as it was asked for or as its values suggest."""
    study, target, rows = sample.study, sample.plan.target, np.flatnonzero(sample.used)
    column = study.table.schema.columns[target]
    values = study.measured(target, rows)
    if column.censored:
        # A censored cell is stored a hair beyond its bound, which would spoil a whole number.
        values = values.round(12)
    asked = study.roles.models.get(target, settings.asked_outcome)
    if asked == "auto" and column.scale == COUNTS_SCALE:
        asked = "continuous"  # A gene with a single read has two values, but is no yes or no.
    outcome = outcome_of(column.name, values, asked)
    # For a gene, a count model takes minutes a target, and `log` serves better.
    is_gene = column.part == "matrix" or sample.plan.kind == "screen"
    if is_gene and settings.outcome == "auto" and outcome.lookalike:
        return outcome_named(outcome.lookalike)
    return outcome


def _chosen_by_lasso(
    sample: Sample, outcome: Outcome, settings: Settings
) -> tuple[Encoded, set[int]]:
    """Return the columns that the Lasso keeps, and the candidates that are constant here."""
    study, plan, model = sample.study, sample.plan, model_named(settings.model)
    offered = [c for c in study.roles.candidates if c not in (plan.target, plan.replicates.column)]
    shared = share_of(sample) if model.is_linear and outcome.is_linear_as_stored else None
    if shared:
        varying = shared.owners
        kept = _keep_by_correlations(study, shared.correlations, varying, settings.preselect)
        tested = _encode_candidates(sample, kept, outcome)
    else:
        everything = _encode_candidates(sample, offered, outcome)
        varying = everything.owners
        tested = everything.of(_keep_by_columns(study, everything, model, settings.preselect))
    return tested, set(offered) - set(varying.tolist())


def _idle_with_gaps(study: Study, tested: Encoded, rows: Integers, model: Model) -> set[int]:
    """Return the columns that would cost rows, and do not go with the target.

    On the rows where a column is filled, n (RSS without it / RSS with it - 1) is referred to a
    chi-square law. That is done twice: with no other column, and given all the others.
    """
    from scipy.special import chdtrc

    forced = set(study.roles.always_test).union(*study.roles.blocks.values())
    idle = set()
    for owner in set(tested.owners[tested.filled < 1].tolist()) - forced:
        filled = ~np.isnan(study.table.values[owner][rows])
        is_owned = tested.owners == owner
        curves = [
            curve[filled]
            for column in tested.columns[is_owned]
            for curve in model.lasso_features(column)
        ]
        others = [column[filled] for column in tested.columns[~is_owned]]
        p_values = []
        for given in ([], others):
            without = residuals_on(given, tested.target[filled]).var()
            with_it = residuals_on([*given, *curves], tested.target[filled]).var()
            statistic = filled.sum() * (without / max(with_it, 1e-300) - 1)
            p_values.append(chdtrc(len(curves), statistic))
        if min(p_values) > CLEAR / 2:
            idle.add(owner)
    return idle


def _too_many_terms(sample: Sample, outcome: Outcome, settings: Settings, terms: int) -> str:
    """Return the error for too few rows. It advises a lower `preselect` only if that would help."""
    table, rows = sample.study.table, len(sample.rows)
    (target,), most = table.names([sample.plan.target]), rows // _ROWS_PER_TERM - 1
    fault = (
        f"Too many tested columns for the rows: the model of '{target}' has {terms:,} terms, and "
        f"its {rows:,} rows allow {most:,}."
    )
    fewest, _ = _chosen_by_lasso(sample, outcome, replace(settings, preselect=1))
    if len(model_named(settings.model).features(list(fewest.columns), 0)) <= most:
        return f"{fault} Lower 'preselect', or name fewer 'predictors'."
    names = table.names(np.unique(fewest.owners).tolist())
    return (
        f"{fault} No 'preselect' is low enough: it always keeps {listed(names, 5)}, as "
        "near-copies, whole blocks and the columns in 'always_test' or 'exposure' stay. Replace "
        "near-copies by their mean, or name only one of them in 'predictors'. Otherwise force "
        "fewer columns, or merge a category's values."
    )


def _require_noise(study: Study, target: int, tested: Encoded) -> None:
    """Raise an InputError if the tested columns would leave the target no residuals to test."""
    names = [column.name for column in study.table.schema.columns]
    rows = len(tested.target)
    space = Space(list(tested.columns), rows)
    least_squares = space.project(tested.target)
    if space.residuals(tested.target, least_squares).var() < ROUNDING_SHARE:
        parts = np.unique(tested.owners[np.abs(space.coefficients(least_squares)) > 1e-4])
        raise InputError(
            f"The target '{names[target]}' is an exact function of "
            f"{listed(names[part] for part in parts)}, so it has no noise to test. "
            "Exclude the columns that were computed from it. If it was computed from them, those "
            "are its causes, and excluding a cause can make false ones."
        )


def _keep_by_columns(study: Study, data: Encoded, model: Model, count: int) -> list[int]:
    """Return the table's positions of about `count` columns, or of all if `count` is 0."""
    varying = np.unique(data.owners).tolist()
    if count == 0 or len(varying) <= count:
        return varying
    correlations = Correlations.of(data.columns, data.target)
    if model.is_linear:
        chosen = adaptive_lasso(correlations, data.owners, count)
    else:
        curves = [model.lasso_features(column) for column in data.columns]
        features = np.array([curve for group in curves for curve in group])
        for feature in features:
            standardise(feature)
        owners = np.repeat(data.owners, [len(group) for group in curves])
        chosen = adaptive_lasso(Correlations.of(features, data.target), owners, count)
    return _with_companions(study, chosen, correlations, data.owners, data.filled)


def _keep_by_correlations(
    study: Study, correlations: Correlations, owners: Integers, count: int
) -> list[int]:
    """Return what `_keep_by_columns` would for a linear model of numbers without gaps."""
    if count == 0 or len(owners) <= count:
        return sorted(owners.tolist())
    chosen = adaptive_lasso(correlations, owners, count)
    return _with_companions(study, chosen, correlations, owners, np.ones(len(owners)))


def _with_companions(
    study: Study, chosen: list[int], correlations: Correlations, owners: Integers, filled: Floats
) -> list[int]:
    """Return the chosen and the `always_test` columns, with their stand-ins and whole blocks."""
    kept = _with_whole_blocks(study, {*chosen, *study.roles.always_test})
    inside = np.flatnonzero(np.isin(owners, list(kept)))
    kept.update(owners[_stand_ins(correlations.rows(inside), inside, filled)].tolist())
    return sorted(_with_whole_blocks(study, kept) & set(owners.tolist()))


def _with_whole_blocks(study: Study, kept: set[int]) -> set[int]:
    return kept.union(*(block for block in study.roles.blocks.values() if kept.intersection(block)))


def _stand_ins(correlations: Floats, inside: Integers, filled: Floats) -> Flags:
    """Return which columns are near-copies or linear combinations of the kept columns.

    Parameters
    ----------
    correlations : (kept, all)
        The correlations of the kept columns with every column.
    inside : (kept,)
        The kept columns' positions among all columns.
    filled : (all,)
        The share of each column that is not empty.
    """
    slopes = np.linalg.pinv(correlations[:, inside], 1e-10, hermitian=True) @ correlations
    spanned = (slopes * correlations).sum(axis=0) > _SPANNED
    # Filling gaps with the mean weakens a correlation, by about the root of the filled shares.
    restored = np.abs(correlations) / np.sqrt(np.outer(filled[inside], filled))
    return spanned | (restored.max(axis=0, initial=0.0) >= NEAR_COPY)


def _candidates_of(
    study: Study, tested: Encoded, predictors: list[int], join_near_copies: bool
) -> tuple[Candidate, ...]:
    """Return one candidate for each named block, each set of duplicates and each other predictor.

    With `join_near_copies`, a chain of near-copies is one candidate too.
    """
    group = {predictor: frozenset([predictor]) for predictor in predictors}

    def join(members: list[int]) -> None:
        joined = frozenset().union(*(group[member] for member in members if member in group))
        group.update(dict.fromkeys(joined, joined))

    for block in study.roles.blocks.values():
        join(list(block))
    correlations = np.abs(tested.columns @ tested.columns.T) / len(tested.target)
    alike = correlations >= (NEAR_COPY if join_near_copies else 1 - ROUNDING_SHARE)
    for first, second in {tuple(pair) for pair in tested.owners[np.argwhere(alike)].tolist()}:
        # Two text predictors are alike only if each indicator of one matches one of the other's.
        pairs = alike[np.ix_(tested.owners == first, tested.owners == second)]
        if pairs.any(axis=0).all() and pairs.any(axis=1).all():
            join([first, second])
    return tuple(
        Candidate(_name(study, members), tuple(sorted(map(predictors.index, members))))
        for members in dict.fromkeys(group[predictor] for predictor in predictors)
    )


def _name(study: Study, members: frozenset[int]) -> str:
    blocks = {
        name: set(block) for name, block in study.roles.blocks.items() if members & set(block)
    }
    loose = sorted(members.difference(*blocks.values()))
    return " or ".join([*blocks, *study.table.names(loose)])
