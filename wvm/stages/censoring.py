"""Choose, for each tested column, between its censored cells' bounds and dropping those rows.

Dropping rows by a cause leaves the mechanism as it was, while a bound in place of its value
does not. For an effect of the target it is the other way round. So the rows are dropped, unless
the column is idle or behaves as an effect does.
"""

from collections.abc import Callable
from dataclasses import replace

from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.relevance import RELEVANT
from wvm.core.subsets.search import SubsetSearch
from wvm.core.subsets.shortlist import LEVEL, AcceptedSubsets
from wvm.data.scope import Scope
from wvm.data.study import Study
from wvm.errors import InputError
from wvm.stages.select.selection import Selection

_IDLE = 2.0  # a t². Higher would lose a cause beside its proxy; lower spends more rows

Attempt = Callable[[Scope], tuple[Selection, SubsetSearch | None]]


def settle(
    study: Study, attempt: Attempt, tolerance: float
) -> tuple[Selection, SubsetSearch | None]:
    columns = study.table.schema.columns
    # What is adjusted for is no effect of the target.
    adjusted = tuple(column for column in study.roles.adjusted if columns[column].censored)
    selection, search = attempt(Scope(censored=adjusted))
    for column in [c for c in selection.predictors if columns[c].censored]:
        own = selection.candidate_of(column)
        if own is None or (search and _is_idle(search, own) and _is_unrelated(search, own)):
            continue
        try:
            fewer, other = attempt(
                replace(selection.scope, censored=(*selection.scope.censored, column))
            )
        except InputError:  # too few rows would be left
            selection = replace(selection, unsettled=(*selection.unsettled, column))
            continue
        left = fewer.candidate_of(column)
        # A bound blunts a cause, so only its uncensored rows can show that it is idle.
        if (
            search
            and other
            and left is not None
            and (_is_idle(other, left) or _is_effect((search, own), (other, left), tolerance))
        ):
            continue
        selection, search = replace(fewer, unsettled=selection.unsettled), other
    return selection, search


def _is_effect(
    bounded: tuple[SubsetSearch, int], dropped: tuple[SubsetSearch, int], tolerance: float
) -> bool:
    """A subset without the column fits all rows, and dropping by the column spoils it."""
    if not _does_without(*bounded, tolerance) or _does_without(*dropped, 0.0):
        return False
    # A censored cause widens the tolerance, and so can seem dispensable.
    search, candidate = dropped
    subsets = AcceptedSubsets(search, tolerance)
    could_be_a_cause = any(candidate in subset for subset in subsets.accepted())
    return _does_without(*bounded, 0.0) or not could_be_a_cause


def _does_without(search: SubsetSearch, candidate: int, tolerance: float) -> bool:
    search.avoid(Subset([candidate]))
    subsets = AcceptedSubsets(search, tolerance)
    return subsets.survey().shortlist is not None and subsets.p_value(Subset([candidate])) >= LEVEL


def _is_idle(search: SubsetSearch, candidate: int) -> bool:
    """Beside all the other candidates, and beside the best subset of them."""
    best = min((subset for subset in search.found if candidate not in subset), key=search.score)
    bases = best, search.predictors - {candidate}
    return all(search.regressions.gain(base, base | {candidate}) < _IDLE for base in bases)


def _is_unrelated(search: SubsetSearch, candidate: int) -> bool:
    return search.regressions.gain(Subset(), Subset([candidate])) < RELEVANT
