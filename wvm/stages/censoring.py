"""Choose, for each tested column, between its censored rows' bounds and dropping those rows.

Dropping rows by a cause leaves the mechanism as it was, while a bound in place of its value
does not. For an effect of the target it is the other way round. So the rows are dropped, unless
some subset is nearly invariant without the column and either the column adds nothing to it or
dropping them spoils that without mending the best fit.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import RELEVANT, Search
from wvm.core.subsets.shortlist import LEVEL, Surveyor
from wvm.data.scope import Scope
from wvm.data.study import Study
from wvm.errors import InputError
from wvm.stages.selection import Selection

Attempt = Callable[[Scope], tuple[Selection, Search | None]]


def settle(study: Study, attempt: Attempt, tolerance: float) -> tuple[Selection, Search | None]:
    selection, search = attempt(Scope())
    for column in [c for c in selection.predictors if study.table.schema.columns[c].censored]:
        if (own := selection.candidate_of(column)) is None:
            continue
        spared = search is not None and _does_without(search, own, tolerance)
        if search and spared and _is_idle(search, own):
            continue
        scope = replace(selection.scope, censored=(*selection.scope.censored, column))
        # With too few rows left, the bounds stay, and `doubt` withholds the findings.
        with suppress(InputError):
            fewer, other = attempt(scope)
            if not (
                spared and search and other and _spoils(search, other, fewer.candidate_of(column))
            ):
                selection, search = fewer, other
            continue
        selection = replace(selection, unsettled=(*selection.unsettled, column))
    return selection, search


def _does_without(search: Search, candidate: int | None, tolerance: float) -> bool:
    absent = Subset([] if candidate is None else [candidate])
    search.avoid(absent)
    surveyor = Surveyor(search, tolerance)
    return surveyor.survey().shortlist is not None and surveyor.p_value(absent) >= LEVEL


def _spoils(bounded: Search, dropped: Search, candidate: int | None) -> bool:
    """A censored cause widens the tolerance, and so can seem dispensable: dropping mends that."""
    before, after = (
        sum(search.misfits(search.best())) / search.regressions.rows
        for search in (bounded, dropped)
    )
    return after >= before / 2 and not _does_without(dropped, candidate, 0.0)


def _is_idle(search: Search, candidate: int) -> bool:
    others = (subset for subset in search.found if candidate not in subset)
    best = min(others, key=search.score)
    return search.regressions.gain(best, best | {candidate}) < RELEVANT
