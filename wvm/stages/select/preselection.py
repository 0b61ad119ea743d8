"""Decide which predictors a target's analysis uses, and which are tested together."""

from dataclasses import replace

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.regression.lasso import Correlations, adaptive_lasso
from wvm.core.regression.space import Space, residuals_on
from wvm.data.census import take_census
from wvm.data.interventions import is_screen
from wvm.data.matrices import ordered_rows, standardise
from wvm.data.outcomes import family_of
from wvm.data.scope import Scope, narrow
from wvm.data.study import Study
from wvm.errors import InputError, listed
from wvm.models import Model, model_named
from wvm.settings import Settings
from wvm.stages.select.encoding import Encoded, encode_candidates
from wvm.stages.select.knockdowns import screen_of
from wvm.stages.select.products import share_of
from wvm.stages.select.selection import Candidate, Selection, Test

NEAR_COPY = 0.95  # a correlation
_DUPLICATE = 1 - 1e-10
_SPANNED = 0.9999  # the share of a column's variance that the kept ones explain
_NOISELESS = 1e-10  # the share of the target's variance that is left
_ROWS_PER_FEATURE = 2
_RELATED = 0.005  # a p-value: higher spends rows on idle columns, lower loses weak causes
_IDLE = "has gaps, and adds nothing to a prediction of the target"


def preselect(study: Study, target: int, settings: Settings, scope: Scope) -> Selection:
    """The columns are chosen on all rows. Only then do their gaps cost any."""
    scope = replace(scope, gaps=())
    census, own = take_census(study, target, settings, scope), narrow(study, target, scope)
    rows, codes = ordered_rows(own, target)
    name, values = study.table.schema.columns[target].name, study.table.values[target][rows]
    family = family_of(
        name,
        values.round(12) if study.table.schema.columns[target].censored else values,
        settings.asked_outcome,
    )
    # Among genes, a count model takes minutes a target, and `log` serves better.
    among_genes = study.table.schema.columns[target].part == "matrix" or is_screen(
        study.roles.intervened
    )
    if among_genes and settings.outcome == "auto" and family == "count":
        family = None
    offered = [column for column in study.roles.candidates if column != target]
    model, shared = model_named(settings.model), None
    if study.products is not None and model.LINEAR and family != "count":
        shared = share_of(study, study.products, target, own.complete)
    if shared:
        owners, filled = shared.owners, np.ones(len(shared.owners))
        kept = _keep(study, shared.correlations, owners, filled, settings.preselect)
        tested = encode_candidates(own, kept, target, rows, family)
    else:
        everything = encode_candidates(own, offered, target, rows, family)
        owners = everything.owners
        tested = everything.of(_keep_encoded(study, everything, model, settings.preselect))
    constant = set(offered) - set(owners.tolist())
    idle = _idle_with_gaps(study, tested, rows, model) if settings.preselect else set()
    tested = tested.of(kept := sorted(set(tested.owners.tolist()) - idle))
    if gaps := tuple(np.unique(tested.owners[tested.filled < 1]).tolist()):
        scope = replace(scope, gaps=gaps)
        census, own = take_census(study, target, settings, scope), narrow(study, target, scope)
        rows, codes = ordered_rows(own, target)
        tested = encode_candidates(own, kept, target, rows, family)
        constant |= set(kept) - set(tested.owners.tolist())
    terms = len(model.features(list(tested.columns), seed=0))
    _require_noise(study, target, tested, terms)

    # Ordering by the data, not by the table, makes the result independent of column order.
    strength = np.abs(tested.columns @ tested.target)
    predictors = list(dict.fromkeys(tested.owners[np.argsort(-strength, kind="stable")].tolist()))
    candidates = _candidates(study, tested, predictors, settings.blocks == "auto")
    adjusts = study.roles.adjusted or study.roles.free_offsets
    unvarying = "constant on the rows used" + ", once adjusted" * bool(adjusts)
    return Selection(
        target=target,
        predictors=tuple(predictors),
        candidates=candidates,
        passed_over=dict.fromkeys(sorted(constant), unvarying) | dict.fromkeys(sorted(idle), _IDLE),
        scope=scope,
        family=family,
        two_valued=bool(((values == values.min()) | (values == values.max())).all()),
        environments=tuple(own.roles.environments[code] for code in codes),
        census=census,
        terms=terms,
        tests=() if family else tuple(Test("full", (n,)) for n in range(len(candidates))),
        screen=None if family else screen_of(study, predictors, candidates, codes),
    )


def _idle_with_gaps(study: Study, tested: Encoded, rows: Integers, model: Model) -> set[int]:
    """Columns that would cost rows, and go with the target neither alone nor given the others."""
    from scipy.special import chdtrc

    forced = {
        *study.roles.always_test,
        *(c for block in study.roles.blocks.values() for c in block),
    }
    idle = set()
    for owner in set(tested.owners[tested.filled < 1].tolist()) - forced:
        own, mine = ~np.isnan(study.table.values[owner][rows]), tested.owners == owner
        curves = [c for column in tested.columns[mine] for c in model.lasso_features(column)]
        p_values = []
        for given in ([], list(tested.columns[~mine])):
            less, more = (
                residuals_on([column[own] for column in some], tested.target[own]).var()
                for some in (given, [*given, *curves])
            )
            p_values.append(chdtrc(len(curves), own.sum() * (less / max(more, 1e-300) - 1)))
        if min(p_values) > _RELATED:
            idle.add(owner)
    return idle


def _keep_encoded(study: Study, data: Encoded, model: Model, count: int) -> list[int]:
    if count == 0 or len(np.unique(data.owners)) <= count:
        return np.unique(data.owners).tolist()
    correlations, chosen = Correlations.of(data.columns, data.target), None
    if not model.LINEAR:
        curves = [model.lasso_features(column) for column in data.columns]
        features = np.array([curve for group in curves for curve in group])
        for feature in features:
            standardise(feature)
        owners = np.repeat(data.owners, [len(group) for group in curves])
        chosen = adaptive_lasso(Correlations.of(features, data.target), owners, count)
    return _keep(study, correlations, data.owners, data.filled, count, chosen)


def _keep(
    study: Study,
    correlations: Correlations,
    owners: Integers,
    filled: Floats,
    count: int,
    chosen: list[int] | None = None,
) -> list[int]:
    """What the Lasso chooses, unless another has, with all that must go with it."""
    varying = set(owners.tolist())
    if count == 0 or len(varying) <= count:
        return sorted(varying)
    chosen = adaptive_lasso(correlations, owners, count) if chosen is None else chosen
    kept = {*chosen, *study.roles.always_test}
    kept.update(*(block for block in study.roles.blocks.values() if kept.intersection(block)))
    inside = np.flatnonzero(np.isin(owners, list(kept)))
    kept.update(owners[_stand_ins(correlations.rows(inside), inside, filled)].tolist())
    kept.update(*(block for block in study.roles.blocks.values() if kept.intersection(block)))
    return sorted(kept & varying)


def _stand_ins(correlations: Floats, inside: Integers, filled: Floats) -> Flags:
    """Columns that kept ones can impersonate: their near-copies and their combinations.

    If such a candidate were a cause and were dropped, its impersonator would look causal.
    """
    slopes = np.linalg.pinv(correlations[:, inside], 1e-10, hermitian=True) @ correlations
    spanned = (slopes * correlations).sum(axis=0) > _SPANNED
    # Gaps that hold the mean weaken a correlation, by about this much.
    restored = np.abs(correlations) / np.sqrt(np.outer(filled[inside], filled))
    return spanned | (restored.max(axis=0, initial=0.0) >= NEAR_COPY)


def _require_noise(study: Study, target: int, tested: Encoded, terms: int) -> None:
    names = [column.name for column in study.table.schema.columns]
    rows = len(tested.target)
    if rows < _ROWS_PER_FEATURE * (terms + 1):
        raise InputError(
            f"Too many tested columns for the rows: the model of '{names[target]}' has {terms:,} "
            f"terms and {rows:,} rows, and needs {_ROWS_PER_FEATURE} rows a term. "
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


def _candidates(
    study: Study, tested: Encoded, predictors: list[int], auto: bool
) -> tuple[Candidate, ...]:
    """Join named blocks, duplicates and, if `auto`, chains of near-copies."""
    group = {predictor: frozenset([predictor]) for predictor in predictors}

    def join(members: list[int]) -> None:
        joined = frozenset().union(*(group[member] for member in members if member in group))
        group.update(dict.fromkeys(joined, joined))

    for block in study.roles.blocks.values():
        join(list(block))
    correlations = np.abs(tested.columns @ tested.columns.T) / len(tested.target)
    alike = correlations >= (NEAR_COPY if auto else _DUPLICATE)
    for first, second in {tuple(pair) for pair in tested.owners[np.argwhere(alike)].tolist()}:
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
    return " or ".join([*blocks, *(study.table.schema.columns[column].name for column in loose)])
