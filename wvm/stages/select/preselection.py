"""Decide which predictors a target's analysis uses, and on which rows."""

from dataclasses import replace

import numpy as np

from wvm.core.arrays import Integers
from wvm.core.regression.space import Space, residuals_on
from wvm.data.experiments.declared import is_screen
from wvm.data.matrices import ordered_rows
from wvm.data.rows.census import take_census
from wvm.data.scope import Scope, narrow, remedied
from wvm.data.study import Study
from wvm.errors import InputError, listed
from wvm.models import Model, model_named
from wvm.outcomes import Outcome, outcome_named, outcome_of
from wvm.settings import Settings
from wvm.stages.routes.experiment import has_experiments
from wvm.stages.select import lasso
from wvm.stages.select.blocks import candidates_of
from wvm.stages.select.encoding import Encoded, encode_candidates
from wvm.stages.select.knockdowns import screen_of
from wvm.stages.select.products import share_of
from wvm.stages.select.selection import Selection

# A target is an exact function of its predictors if they leave less of its variance than this.
_NOISELESS = 1e-10
_ROWS_PER_TERM = 2
# A column with gaps is worth the rows that it costs if it goes with the target at this p-value.
# A higher one spends rows on idle columns, and a lower one loses weak causes.
_WORTH_ITS_GAPS = 0.005
_IDLE = "has gaps, and adds nothing to a prediction of the target"


def preselect(study: Study, target: int, settings: Settings, scope: Scope) -> Selection:
    """Return a selection that has its rows and candidates, but no tests yet.

    The columns are chosen on all rows. Only the gaps of the chosen ones then cost any.
    """
    scope = replace(scope, gaps=())
    study = remedied(study, scope)
    census = take_census(study, target, settings, scope)
    own = narrow(study, target, scope)
    rows, codes = ordered_rows(own, target)
    outcome = outcome_of_target(study, target, rows, settings)
    model = model_named(settings.model)

    tested, constant = _chosen_by_lasso(study, own, target, rows, outcome, settings)
    idle = _idle_with_gaps(study, tested, rows, model) if settings.preselect else set()
    kept = sorted(set(tested.owners.tolist()) - idle)
    tested = tested.of(kept)
    gaps = tuple(np.unique(tested.owners[tested.filled < 1]).tolist())
    if gaps:
        scope = replace(scope, gaps=gaps)
        census = take_census(study, target, settings, scope)
        own = narrow(study, target, scope)
        rows, codes = ordered_rows(own, target)
        tested = encode_candidates(own, kept, target, rows, outcome)
        constant |= set(kept) - set(tested.owners.tolist())
    terms = len(model.features(list(tested.columns), seed=0))
    _require_noise(study, target, tested, terms)

    # Ordering by the data, not by the table, makes the result independent of column order.
    strength = np.abs(tested.columns @ tested.target)
    predictors = list(dict.fromkeys(tested.owners[np.argsort(-strength, kind="stable")].tolist()))
    candidates = candidates_of(study, tested, predictors, settings.blocks == "auto")
    unvarying = "constant on the rows used"
    if study.roles.adjusted or study.roles.free_offsets:
        unvarying += ", once adjusted"
    passed_over = dict.fromkeys(sorted(constant), unvarying) | dict.fromkeys(sorted(idle), _IDLE)
    if scope.subject is not None and scope.subject not in {*predictors, *study.roles.set_aside}:
        passed_over[scope.subject] = "it labels repeated measures"
    return Selection(
        target=target,
        predictors=tuple(predictors),
        candidates=candidates,
        passed_over=passed_over,
        scope=scope,
        outcome_name=outcome.name,
        environments=tuple(own.roles.environments[code] for code in codes),
        census=census,
        terms=terms,
        has_experiments=has_experiments(study.roles, target),
        screen=screen_of(study, predictors, candidates, codes) if outcome.additive_noise else None,
    )


def outcome_of_target(study: Study, target: int, rows: Integers, settings: Settings) -> Outcome:
    """Return the kind of target, as it was asked for or as its values suggest."""
    column = study.table.schema.columns[target]
    values = study.measured(target, rows)
    if column.censored:
        # A censored cell is stored a hair beyond its bound, which would spoil a whole number.
        values = values.round(12)
    asked = study.roles.models.get(target, settings.asked_outcome)
    outcome = outcome_of(column.name, values, asked)
    # Among genes, a count model takes minutes a target, and `log` serves better.
    among_genes = column.part == "matrix" or is_screen(study.roles.intervened)
    if among_genes and settings.outcome == "auto" and outcome.lookalike:
        return outcome_named(outcome.lookalike)
    return outcome


def _chosen_by_lasso(
    study: Study, own: Study, target: int, rows: Integers, outcome: Outcome, settings: Settings
) -> tuple[Encoded, set[int]]:
    """Return the columns that the Lasso keeps, and the candidates that do not vary on these rows.

    `own` is the study narrowed to the target's rows.
    """
    offered = [column for column in study.roles.candidates if column != target]
    model = model_named(settings.model)
    shared = None
    if study.products is not None and model.LINEAR and outcome.is_linear_as_stored:
        shared = share_of(study, study.products, target, own.complete)
    if shared:
        varying = shared.owners
        kept = lasso.keep_by_correlations(study, shared.correlations, varying, settings.preselect)
        tested = encode_candidates(own, kept, target, rows, outcome)
    else:
        everything = encode_candidates(own, offered, target, rows, outcome)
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
        if min(p_values) > _WORTH_ITS_GAPS:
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
    if space.residuals(tested.target, least_squares).var() < _NOISELESS:
        parts = np.unique(tested.owners[np.abs(space.coefficients(least_squares)) > 1e-4])
        raise InputError(
            f"The target '{names[target]}' is an exact function of "
            f"{listed(names[part] for part in parts)}, so it has no noise to test. "
            "Exclude the columns that were computed from it. If it was computed from them, those "
            "are its causes, and excluding a cause can make false ones."
        )
