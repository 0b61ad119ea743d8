"""Decide which predictors a target's analysis uses, and on which rows."""

from dataclasses import replace

import numpy as np

from wvm.core.arrays import ROUNDING_SHARE, Integers
from wvm.core.levels import CLEAR
from wvm.core.regression.space import Space, residuals_on
from wvm.data.census import take_census
from wvm.data.plan import Plan
from wvm.data.sample import Sample
from wvm.data.study import Study
from wvm.data.tables.table import COUNTS_SCALE
from wvm.errors import InputError, listed
from wvm.models import Model, model_named
from wvm.outcomes import Outcome, outcome_named, outcome_of
from wvm.settings import Settings
from wvm.stages.select import lasso
from wvm.stages.select.blocks import candidates_of
from wvm.stages.select.encoding import Encoded, encode_candidates
from wvm.stages.select.products import share_of
from wvm.stages.select.selection import Selection

_ROWS_PER_TERM = 2
_IDLE = "has gaps, and adds nothing to a prediction of the target"


def preselect(study: Study, plan: Plan, settings: Settings) -> Selection:
    """Return a selection that has its rows and candidates, but no tests yet.

    The columns are chosen on all rows. Only the gaps of the chosen ones then cost any.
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
        tested = encode_candidates(sample, kept, outcome)
        constant |= set(kept) - set(tested.owners.tolist())
    terms = len(model.features(list(tested.columns), seed=0))
    _require_noise(study, plan.target, tested, terms)

    # Ordering by the data, not by the table, makes the result independent of column order.
    strength = np.abs(tested.columns @ tested.target)
    predictors = list(dict.fromkeys(tested.owners[np.argsort(-strength, kind="stable")].tolist()))
    candidates = candidates_of(study, tested, predictors, settings.blocks == "auto")
    unvarying = "constant on the rows used"
    if study.roles.adjusted or plan.free_offsets:
        unvarying += ", once adjusted"
    passed_over = dict.fromkeys(sorted(constant), unvarying) | dict.fromkeys(sorted(idle), _IDLE)
    if plan.replicates.column is not None and plan.replicates.column in study.roles.candidates:
        passed_over[plan.replicates.column] = "it labels the replicates"
    has_experiments = study.roles.experiments.bear_on(plan.target)
    return Selection(
        plan=plan,
        census=census,
        has_experiments=has_experiments,
        in_screen=has_experiments and study.roles.is_screen,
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
    # Among genes, a count model takes minutes a target, and `log` serves better.
    among_genes = column.part == "matrix" or study.roles.is_screen
    if among_genes and settings.outcome == "auto" and outcome.lookalike:
        return outcome_named(outcome.lookalike)
    return outcome


def _chosen_by_lasso(
    sample: Sample, outcome: Outcome, settings: Settings
) -> tuple[Encoded, set[int]]:
    """Return the columns that the Lasso keeps, and the candidates that are constant here."""
    study, plan, model = sample.study, sample.plan, model_named(settings.model)
    offered = [c for c in study.roles.candidates if c not in (plan.target, plan.replicates.column)]
    shared = share_of(sample) if model.LINEAR and outcome.is_linear_as_stored else None
    if shared:
        varying = shared.owners
        kept = lasso.keep_by_correlations(study, shared.correlations, varying, settings.preselect)
        tested = encode_candidates(sample, kept, outcome)
    else:
        everything = encode_candidates(sample, offered, outcome)
        varying = everything.owners
        tested = everything.of(lasso.keep_by_columns(study, everything, model, settings.preselect))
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
        its_own = tested.owners == owner
        curves = [
            curve[filled]
            for column in tested.columns[its_own]
            for curve in model.lasso_features(column)
        ]
        others = [column[filled] for column in tested.columns[~its_own]]
        p_values = []
        for given in ([], others):
            without = residuals_on(given, tested.target[filled]).var()
            with_it = residuals_on([*given, *curves], tested.target[filled]).var()
            statistic = filled.sum() * (without / max(with_it, 1e-300) - 1)
            p_values.append(chdtrc(len(curves), statistic))
        if min(p_values) > CLEAR / 2:
            idle.add(owner)
    return idle


def _require_noise(study: Study, target: int, tested: Encoded, terms: int) -> None:
    """Raise an InputError if the tested columns would leave the target no residuals to test."""
    names = [column.name for column in study.table.schema.columns]
    rows = len(tested.target)
    if rows < _ROWS_PER_TERM * (terms + 1):
        raise InputError(
            f"Too many tested columns for the rows: the model of '{names[target]}' has {terms:,} "
            f"terms and {rows:,} rows, and needs {_ROWS_PER_TERM} rows a term. "
            "Lower 'preselect', or name fewer 'predictors'."
        )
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
