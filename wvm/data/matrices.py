"""One target's rows as arrays. Each function takes the study as `scope.narrow` gives it."""

from collections.abc import Collection

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.design import Design
from wvm.core.regression.nuisance import Nuisance
from wvm.core.scaling import standardise
from wvm.data.scope import LEAST_SUBJECTS
from wvm.data.study import Study
from wvm.outcomes import Outcome


def ordered_rows(study: Study, target: int) -> tuple[Integers, list[int]]:
    """Return a target's rows, grouped by environment, and the environments' codes in that order.

    The order follows the values alone, so shuffling rows or renaming environments
    changes no resample and hence no number.
    """
    rows = np.flatnonzero(study.complete)
    rows = rows[np.lexsort((study.ranks[rows], study.measured(target, rows)))]
    codes = study.codes[rows]
    found, first, sizes = np.unique(codes, return_index=True, return_counts=True)
    in_order = found[np.lexsort((first, sizes))]
    place = np.zeros(found.max() + 1, np.int16)
    place[in_order] = np.arange(len(found))
    return rows[np.argsort(place[codes], kind="stable")], in_order.tolist()


def encode(study: Study, position: int, rows: Integers) -> list[Floats]:
    """Return a number as it is, text as an indicator for each value, and nothing for a constant."""
    values = study.table.values[position].take(rows)
    if not np.fmin.reduce(values) < np.fmax.reduce(values):
        return []
    if study.table.schema.columns[position].kind != "text":
        return [values]
    gaps = np.isnan(values)
    levels = np.unique(values[~gaps])
    if len(levels) == 2:
        # One indicator says it all, and so has a coefficient to report.
        levels = levels[1:]
    return [np.where(gaps, np.nan, values == level) for level in levels]


def _in_order_of_appearance(labels: Floats | Integers) -> Integers:
    """Return codes from 0 that do not depend on how the labels are spelled."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def nuisance_of(study: Study, rows: Integers) -> Nuisance | None:
    """Return the terms of `adjust_for` on these rows, or None if there are none."""
    factors, numbers = adjusting_terms(study, rows)
    if study.roles.free_offsets:
        factors.insert(0, _in_order_of_appearance(study.origins[rows]))
    return Nuisance(factors, numbers) if factors or numbers else None


def adjusting_terms(
    study: Study, rows: Integers, skipped: Collection[int] = ()
) -> tuple[list[Integers], list[Floats]]:
    """Return the columns in `adjust_for`: the categories as codes, and the rest standardised."""
    factors, numbers = [], []
    for column, as_categories in study.roles.adjusted.items():
        if column in skipped:
            continue
        values = np.array(study.table.values[column].take(rows))
        if as_categories:
            factors.append(_in_order_of_appearance(values))
        else:
            standardise(values)
            numbers.append(values)
    return factors, numbers


def _clusters(study: Study, rows: Integers) -> Integers | None:
    """Return a code for each row's subject within its environment, if there are subjects."""
    if study.roles.stretch:
        return _stretches(study, rows)
    if study.roles.subject is None:
        return None
    subjects = study.table.values[study.roles.subject][rows]
    return _in_order_of_appearance(subjects * len(study.roles.environments) + study.codes[rows])


def _stretches(study: Study, rows: Integers) -> Integers:
    """Return a code for each stretch of an environment's rows, as they stand in the file."""
    stretches = np.zeros(len(rows), int)
    for code in np.unique(study.codes[rows]):
        own = np.flatnonzero(study.codes[rows] == code)
        count = max(len(own) // study.roles.stretch, LEAST_SUBJECTS)
        places = np.argsort(np.argsort(rows[own]))
        stretches[own] = stretches.max() + 1 + places * count // len(own)
    return _in_order_of_appearance(stretches)


def build_design(
    study: Study, target: int, predictors: tuple[int, ...], outcome: Outcome
) -> Design:
    """Return the target and its predictors as standardised arrays, grouped by environment."""
    rows, codes = ordered_rows(study, target)
    schema = study.table.schema
    columns = np.empty((sum(len(schema.columns[p].levels) or 1 for p in predictors), len(rows)))
    owners: list[int] = []
    for owner, position in enumerate(predictors):
        for values in encode(study, position, rows):
            columns[len(owners)] = values
            owners.append(owner)
    columns = columns[: len(owners)]
    observed, nuisance = study.measured(target, rows), nuisance_of(study, rows)
    values = np.array(observed) if outcome.has_mean else outcome.linearised(observed)
    scale = standardise(values)
    return Design(
        columns=columns,
        target=nuisance.remove(values) if nuisance else values,
        sizes=tuple(np.bincount(study.codes[rows])[codes].tolist()),
        owners=tuple(owners),
        column_scales=np.array([standardise(column) for column in columns]),
        target_scale=scale,
        observed=outcome.coded(observed),
        nuisance=nuisance,
        clusters=_clusters(study, rows),
    )
