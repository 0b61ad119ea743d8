"""Values such as -999 that look like a code for "not measured", and were read as numbers.

A code in a cause breaks its mechanism, and other columns then make up the difference. So if a
coded column bears on the target, every finding becomes a suspect.

Columns that were set aside as mostly empty, though they go with the target where filled.

If such a column is a cause, what follows it passes for one. Every finding becomes a suspect.

Censored cells, such as <0.05: whether to drop their rows, or let the bounds stand.

Dropping rows by a cause leaves the mechanism as it was, while a bound in place of its value
does not. For an effect of the target it is the other way round. So the rows are dropped, unless
the column is idle or behaves as an effect does. Where neither treatment is safe, as for a
censored target, every finding becomes a suspect.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.analysis import concerns
from wvm.analysis.claims import Concern
from wvm.analysis.inspection import Inspection
from wvm.analysis.plan import Plan
from wvm.analysis.selection import Selection
from wvm.arrays import Flags
from wvm.errors import InputError, listed
from wvm.observations.shortlist import AcceptedSubsets, Attempt
from wvm.observations.subset_search import LEAST_T_SQUARED, SubsetSearch
from wvm.observations.subset_statistics import Subset
from wvm.significance import CLEAR_DEVIATIONS, LEAST_ASSOCIATION, LEVEL
from wvm.study.roles import Study
from wvm.study.table import Column

_MOST_LISTED = 10


# A column with a smaller t² than this is idle. A higher limit would lose a cause beside its
# proxy, and a lower one spends more rows.
_IDLE = 2.0
# The trimmed distance does not see a target's censored cells if they are no more than this share.
HARMLESS_SHARE = 0.02


def codes_in_target(inspection: Inspection) -> Iterator[Concern]:
    """Doubt every route, if the target or a column that is adjusted for has a code."""
    columns = inspection.study.table.schema.columns
    for position in (inspection.plan.target, *inspection.study.roles.adjusted):
        if columns[position].codes and _coded_rows(inspection, position).any():
            yield about_codes(concerns.MISSING_CODE, columns[position])


def codes_in_candidates(inspection: Inspection) -> Iterator[Concern]:
    table, idle = inspection.study.table, []
    for position in inspection.study.roles.candidates:
        column = table.schema.columns[position]
        if not column.codes or position == inspection.plan.target:
            continue
        coded = _coded_rows(inspection, position)
        real = ~coded & ~np.isnan(table.values[position][inspection.sample.rows])
        if coded.any() and inspection.association(position, real) > LEAST_ASSOCIATION:
            yield about_codes(concerns.MISSING_CODE, column)
        else:
            idle.append(column)
    for column in idle[:_MOST_LISTED]:
        yield about_codes(concerns.HARMLESS_CODE, column)
    if len(idle) > _MOST_LISTED:
        yield concerns.MORE_HARMLESS_CODES(
            names=listed(column.name for column in idle[_MOST_LISTED:])
        )


def about_codes(entry: concerns.Entry, column: Column) -> Concern:
    """Return an entry of the catalogue, filled with the values that look like a column's codes."""
    counts = " and ".join(f"{code.spelling} in {code.count:,} cell(s)" for code in column.codes)
    codes = ",".join(code.spelling for code in column.codes)
    return entry(name=column.name, counts=counts, codes=codes)


def _coded_rows(inspection: Inspection, position: int) -> Flags:
    """Return whether each of the sample's rows holds one of a column's codes."""
    table = inspection.study.table
    column, values = table.schema.columns[position], table.values[position][inspection.sample.rows]
    codes = np.array([code.value for code in column.codes])
    if column.scale:
        codes = np.log(codes) if column.scale == "log(x)" else np.log1p(codes)
    return np.isclose(values[:, None], codes, rtol=1e-12).any(axis=1)


def mostly_empty(inspection: Inspection) -> Iterator[Concern]:
    table, rows = inspection.study.table, inspection.sample.rows
    names = table.names(
        column
        for column in inspection.study.roles.aside_as("mostly_empty")
        if column != inspection.plan.target
        and inspection.association(column, ~np.isnan(table.values[column][rows]))
        > CLEAR_DEVIATIONS**2
    )
    if names:
        yield concerns.MOSTLY_EMPTY(names=listed(names), first=listed(names[:1]))


def censored_cells(inspection: Inspection) -> Iterator[Concern]:
    """Say how each censored column was treated, and doubt every finding if that is not safe."""
    study, plan, selection = inspection.study, inspection.plan, inspection.selection
    table, used, unsafe = study.table, inspection.sample.used, selection.kept_at_bounds
    if table.censored(plan.target)[used].mean() > HARMLESS_SHARE:
        unsafe = (plan.target, *unsafe)
    if unsafe:
        yield concerns.UNSAFE_CENSORING(names=listed(table.names(unsafe)))
    for position in (plan.target, *study.roles.adjusted, *selection.predictors):
        column = table.schema.columns[position]
        if not column.censored:
            continue
        cells = table.censored(position)
        if position in plan.censored:
            yield concerns.CENSORED_DROPPED(name=column.name, count=cells.sum())
        else:
            yield concerns.CENSORED_KEPT(name=column.name, count=(cells & used).sum())


def choose_rows(
    study: Study, attempt: Attempt, plan: Plan, tolerance: float
) -> tuple[Selection, SubsetSearch | None]:
    """Return a selection, and its search, in which each censored column has had its treatment."""
    columns = study.table.schema.columns
    # What is adjusted for is no effect of the target, so its censored rows are always dropped.
    adjusted = tuple(column for column in study.roles.adjusted if columns[column].censored)
    selection, search = attempt(replace(plan, censored=adjusted))
    for column in [c for c in selection.predictors if columns[c].censored]:
        candidate = selection.candidate_of(column)
        if candidate is None:
            continue
        if search and _is_idle(search, candidate) and _is_unrelated(search, candidate):
            continue
        dropping = replace(selection.plan, censored=(*selection.plan.censored, column))
        try:
            fewer_rows, fewer_search = attempt(dropping)
        except InputError:
            # Too few rows would be left.
            selection = replace(selection, kept_at_bounds=(*selection.kept_at_bounds, column))
            continue
        there = fewer_rows.candidate_of(column)
        if search and fewer_search and there is not None:
            # A bound blunts a cause, so only its uncensored rows can show that it is idle.
            if _is_idle(fewer_search, there):
                continue
            if _is_effect(search, candidate, fewer_search, there, tolerance):
                continue
        selection = replace(fewer_rows, kept_at_bounds=selection.kept_at_bounds)
        search = fewer_search
    return selection, search


def _is_effect(
    all_rows: SubsetSearch, candidate: int, fewer_rows: SubsetSearch, there: int, tolerance: float
) -> bool:
    """Return whether a subset without the column fits all rows, and dropping by it spoils that.

    The column is `candidate` in the search on all rows, and `there` in that on the uncensored.
    """
    if not _does_without(all_rows, candidate, tolerance) or _does_without(fewer_rows, there, 0.0):
        return False
    # A censored cause widens the tolerance, and so can seem dispensable.
    accepted = AcceptedSubsets(fewer_rows, tolerance).accepted()
    could_be_a_cause = any(there in subset for subset in accepted)
    return _does_without(all_rows, candidate, 0.0) or not could_be_a_cause


def _does_without(search: SubsetSearch, candidate: int, tolerance: float) -> bool:
    """Return whether some subset that lacks the candidate is accepted at this tolerance."""
    search.avoid(Subset([candidate]))
    subsets = AcceptedSubsets(search, tolerance)
    return subsets.survey().shortlist is not None and subsets.p_value(Subset([candidate])) >= LEVEL


def _is_idle(search: SubsetSearch, candidate: int) -> bool:
    """Return whether a candidate adds nothing to all the others, nor to their best subset."""
    best = min((subset for subset in search.found if candidate not in subset), key=search.score)
    bases = best, search.predictors - {candidate}
    return all(search.regressions.gain(base, base | {candidate}) < _IDLE for base in bases)


def _is_unrelated(search: SubsetSearch, candidate: int) -> bool:
    """Return whether a candidate does not predict the target on its own."""
    return search.regressions.gain(Subset(), Subset([candidate])) < LEAST_T_SQUARED
