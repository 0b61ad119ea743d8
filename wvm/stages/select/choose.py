"""Choose a target's rows and tests: preselect, set rogue environments aside, shortlist."""

from contextlib import suppress
from dataclasses import replace

from wvm.core.design import Design
from wvm.core.subsets.knockdowns import Knockdowns
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.rogue import rogue_environments
from wvm.core.subsets.search import SubsetSearch
from wvm.core.subsets.shortlist import LEVEL, AcceptedSubsets
from wvm.data.matrices import build_design
from wvm.data.scope import Scope, narrow
from wvm.data.study import Study
from wvm.errors import InputError
from wvm.models import model_named
from wvm.settings import Settings
from wvm.stages import censoring
from wvm.stages.concerns import inspect
from wvm.stages.select.preselection import preselect
from wvm.stages.select.selection import Departure, Selection, Shortlist, Test
from wvm.stages.select.subset_search import search_of

_HOPELESS = 0.5  # at half of any alpha, a subset p-value above this is no finding
_MOST_CENSORED = 0.02  # of a target: the trimmed distance does not see so few


def select(study: Study, target: int, settings: Settings) -> Selection:
    columns = study.table.schema.columns

    def design_of(selection: Selection) -> Design:
        own = narrow(study, target, selection.scope)
        return build_design(own, target, selection.predictors, selection.family == "binary")

    def attempt(scope: Scope) -> tuple[Selection, SubsetSearch | None]:
        selection = preselect(study, target, settings, scope)
        wanted = settings.wants_shortlist or settings.drops_rogues or selection.family
        if wanted or any(columns[column].censored for column in selection.predictors):
            return selection, search_of(
                design_of(selection), selection, model_named(settings.model)
            )
        return selection, None

    selection, search = censoring.settle(study, attempt, settings.tolerance)
    if search and settings.drops_rogues and (odd := rogue_environments(search)):
        kept = search.among([e for e in range(search.environments) if e not in odd])
        measured = _departures(search, kept.best(), selection)
        rogue = {label: measured[label] for label in (selection.environments[e] for e in odd)}
        # If the other environments cannot be analysed alone, the model check has the last word.
        with suppress(InputError):
            rest, search = attempt(replace(selection.scope, rogue=tuple(rogue)))
            selection = replace(rest, rogue=rogue, unsettled=selection.unsettled)
    if search and (settings.wants_shortlist or selection.family):
        selection = _shortlisted(selection, search, settings.tolerance)
    # A score can look like a count, and still follow its causes in a straight line.
    if settings.outcome == "auto" and selection.family == "count" and not _is_exact(selection):
        straight = select(study, target, replace(settings, outcome="continuous"))
        if _is_exact(straight):
            return straight
    own = narrow(study, target, selection.scope)
    if study.table.censored(target)[own.complete].mean() > _MOST_CENSORED:
        selection = replace(selection, unsettled=(target, *selection.unsettled))
    return replace(
        selection, concerns=inspect(own, design_of(selection), selection, search, settings)
    )


def _is_exact(selection: Selection) -> bool:
    return selection.shortlist is not None and selection.shortlist.exact_p_value >= LEVEL


def _shortlisted(selection: Selection, search: SubsetSearch, tolerance: float) -> Selection:
    subsets = AcceptedSubsets(search, tolerance)
    survey = subsets.survey()
    members = sorted(survey.best if survey.shortlist is None else survey.shortlist)
    claims = [*(Subset([member]) for member in sorted(survey.shortlist or ())), *survey.groups]
    p_values = {claim: subsets.p_value(claim) for claim in claims}
    if screen := selection.screen:
        knockdowns = Knockdowns(search.regressions, screen.knocked, screen.controls)
        p_values = _in_a_screen(p_values, knockdowns, Subset(members))
        members = sorted({*members}.union(*(claim for claim in p_values if len(claim) == 1)))
    tests = [Test("shortlist", tuple(sorted(claim)), p) for claim, p in p_values.items()]
    allowed_distance = {
        member: subsets.allowed_distance(Subset([member])) for member in survey.shortlist or ()
    }
    full = [
        replace(test, allowed_distance=allowed_distance.get(test.without[0], 0.0))
        for test in selection.tests
    ]
    return replace(
        selection,
        tests=(*full, *(test for test in tests if test.subset_p_value < _HOPELESS)),
        shortlist=Shortlist(
            members=tuple(members),
            accepted=survey.shortlist is not None,
            exact=survey.exact,
            stable=tuple(sorted(survey.stable)),
            misfit=survey.misfit,
            misfits_without={m: subsets.misfit_without(Subset([m])) for m in members},
            exact_p_value=survey.exact_p_value,
            departures=_departures(search, survey.best, selection),
        ),
    )


def _in_a_screen(
    by_subsets: dict[Subset, float], knockdowns: Knockdowns, shortlist: Subset
) -> dict[Subset, float]:
    """A claim stands by its own knock-down, or by the subsets if the means do not object."""
    p_values = {Subset([j]): knockdowns.p_value(j) for j in knockdowns.responses}
    for claim, p_value in by_subsets.items():
        p_value = max(p_value, knockdowns.objection(shortlist, claim))
        p_values[claim] = min(p_value, p_values.get(claim, 1.0))
    return {claim: 2 * p_value for claim, p_value in p_values.items() if 2 * p_value < _HOPELESS}


def _departures(search: SubsetSearch, subset: Subset, selection: Selection) -> dict[str, Departure]:
    shifts, spreads = search.regressions.departures(subset)
    pairs = zip(shifts.tolist(), spreads.tolist(), strict=True)
    return dict(zip(selection.environments, pairs, strict=True))
