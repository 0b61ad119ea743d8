"""Decide which predictors a target's analysis uses, and which are tested together."""

from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.regression.lasso import adaptive_lasso
from wvm.core.regression.space import Space
from wvm.data.sample import encode, ordered_rows, standardise, take_census
from wvm.data.study import Study
from wvm.errors import InputError, listed
from wvm.models import Model, model_named
from wvm.settings import Settings
from wvm.stages.selection import Candidate, Selection, Test

NEAR_COPY = 0.95  # a correlation
_DUPLICATE = 1 - 1e-10
_SPANNED = 0.9999  # the share of a column's variance that the kept ones explain
_NOISELESS = 1e-10  # the share of the target's variance that is left
_ROWS_PER_FEATURE = 2


@dataclass(frozen=True)
class _Encoded:
    """The candidates that vary, standardised."""

    columns: Floats  # (width, rows)
    owners: Integers  # each column's position in the table
    target: Floats

    def of(self, predictors: list[int]) -> "_Encoded":
        inside = np.isin(self.owners, predictors)
        return _Encoded(self.columns[inside], self.owners[inside], self.target)


def preselect(study: Study, target: int, settings: Settings) -> Selection:
    census = take_census(study, target, settings)
    rows, codes = ordered_rows(study, target)
    everything = _encode_candidates(study, target, rows)
    model = model_named(settings.model)
    kept = _keep(study, everything, model, settings.preselect)
    tested = everything.of(kept)
    terms = len(model.features(list(tested.columns), seed=0))
    _require_noise(study, target, tested, terms)

    # Ordering by the data, not by the table, makes the result independent of column order.
    strength = np.abs(tested.columns @ tested.target)
    predictors = list(dict.fromkeys(tested.owners[np.argsort(-strength, kind="stable")].tolist()))
    varying = set(everything.owners.tolist())
    candidates = _candidates(study, tested, predictors, settings.blocks == "auto")
    return Selection(
        target=target,
        predictors=tuple(predictors),
        candidates=candidates,
        constant=tuple(c for c in study.roles.candidates if c != target and c not in varying),
        environments=tuple(study.roles.environments[code] for code in codes),
        census=census,
        terms=terms,
        tests=tuple(Test("full", (position,)) for position in range(len(candidates))),
    )


def _encode_candidates(study: Study, target: int, rows: Integers) -> _Encoded:
    candidates = [column for column in study.roles.candidates if column != target]
    encoded = [(c, values) for c in candidates for values in encode(study, c, rows)]
    columns = np.array([values for _, values in encoded]).reshape(-1, len(rows))
    values = np.array(study.table.values[target].take(rows))
    for column in (*columns, values):
        standardise(column)
    return _Encoded(columns, np.array([owner for owner, _ in encoded], int), values)


def _keep(study: Study, data: _Encoded, model: Model, count: int) -> list[int]:
    varying = set(data.owners.tolist())
    if count == 0 or len(varying) <= count:
        return sorted(varying)
    features, owners = data.columns, data.owners
    if not model.LINEAR:
        curves = [model.screening_features(column) for column in data.columns]
        features = np.array([curve for group in curves for curve in group])
        owners = np.repeat(owners, [len(group) for group in curves])
        for feature in features:
            standardise(feature)
    kept = {*adaptive_lasso(features, owners, data.target, count), *study.roles.always_test}
    kept.update(*(block for block in study.roles.blocks.values() if kept.intersection(block)))
    kept |= _stand_ins(data, sorted(kept))
    kept.update(*(block for block in study.roles.blocks.values() if kept.intersection(block)))
    return sorted(kept & varying)


def _stand_ins(data: _Encoded, kept: list[int]) -> set[int]:
    """Candidates that kept ones can impersonate: their near-copies and their combinations.

    If such a candidate were a cause and were dropped, its impersonator would look causal.
    """
    inside = np.isin(data.owners, kept)
    correlations = data.columns[inside] @ data.columns.T / len(data.target)
    slopes = np.linalg.pinv(correlations[:, inside], 1e-10, hermitian=True) @ correlations
    spanned = (slopes * correlations).sum(axis=0) > _SPANNED
    close = np.abs(correlations).max(axis=0, initial=0.0) >= NEAR_COPY
    return set(data.owners[close | spanned].tolist())


def _require_noise(study: Study, target: int, tested: _Encoded, terms: int) -> None:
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
            "Exclude the columns that it was computed from, or that were computed from it."
        )


def _candidates(
    study: Study, tested: _Encoded, predictors: list[int], auto: bool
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
