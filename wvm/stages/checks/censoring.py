"""Censored cells, such as <0.05: whether to drop their rows, or let the bounds stand.

Dropping rows by a cause leaves the mechanism as it was, while a bound in place of its value
does not. For an effect of the target it is the other way round. So the rows are dropped, unless
the column is idle or behaves as an effect does. Where neither treatment is safe, as for a
censored target, every finding becomes a suspect.
"""

from collections.abc import Iterator
from dataclasses import replace

from wvm.core.levels import LEVEL
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.relevance import RELEVANT
from wvm.core.subsets.search import SubsetSearch
from wvm.core.subsets.shortlist import AcceptedSubsets
from wvm.data.plan import Plan
from wvm.data.study import Study
from wvm.errors import InputError, listed
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import OBSERVATIONAL, Concern
from wvm.stages.select.selection import Selection
from wvm.stages.select.subset_search import Attempt

# A column with a smaller t² than this is idle. A higher limit would lose a cause beside its
# proxy, and a lower one spends more rows.
_IDLE = 2.0
# The trimmed distance does not see a target's censored cells if they are no more than this share.
HARMLESS_SHARE = 0.02


def check(inspection: Inspection) -> Iterator[Concern]:
    """Say how each censored column was treated, and doubt every finding if that is not safe."""
    study, plan, selection = inspection.study, inspection.plan, inspection.selection
    table, used, unsafe = study.table, inspection.sample.used, selection.kept_at_bounds
    if table.censored(plan.target)[used].mean() > HARMLESS_SHARE:
        unsafe = (plan.target, *unsafe)
    if unsafe:
        yield Concern(
            "censoring",
            "failure",
            f"Censored cells of {listed(table.names(unsafe))} stand at their bounds, as dropping "
            "those rows would do no better. That can make false causes, so findings are only "
            "suspect.",
            "Measure them, or leave out the environments where most are censored.",
            place="first",
            routes=OBSERVATIONAL,
            doubt="censored",
            clause="censored cells stand at their bounds, which can make false causes",
        )
    for position in (plan.target, *study.roles.adjusted, *selection.predictors):
        column = table.schema.columns[position]
        if not column.censored:
            continue
        cells, treated = table.censored(position), "their rows are dropped"
        if position not in plan.censored:
            cells, treated = cells & used, "they stand at their bounds"
        text = f"'{column.name}' has {cells.sum():,} censored cell(s), such as <LOD: {treated}."
        yield Concern("censored", "warning", text, place="last")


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
    return search.regressions.gain(Subset(), Subset([candidate])) < RELEVANT
