"""Choose a target's rows and tests: preselect, set rogue environments aside, and shortlist."""

from dataclasses import replace

from wvm.core.levels import LEVEL
from wvm.core.subsets.search import SubsetSearch
from wvm.data.scope import Scope, narrow
from wvm.data.study import Study
from wvm.errors import InputError
from wvm.models import model_named
from wvm.settings import Settings
from wvm.stages import checks
from wvm.stages.checks import censoring, rogue
from wvm.stages.routes import FULL
from wvm.stages.select.forecast import forecasts_of
from wvm.stages.select.preselection import preselect
from wvm.stages.select.selection import Selection, Test
from wvm.stages.select.shortlist import with_shortlist
from wvm.stages.select.subset_search import design_of, search_of


def select(study: Study, target: int, settings: Settings) -> Selection:
    """Return all that is decided about a target before the Wasserstein variance is minimised.

    Where a check knows a remedy for what it has seen, the selection starts again with it.
    """
    if study.table.is_streamed:
        raise InputError(
            "The table is too large for the invariance routes. Name fewer genes in 'target' and "
            "'predictors' to run them."
        )
    selection = _select(study, target, settings, Scope())
    while settings.applies_remedies:
        scope = checks.remedy(study, selection, settings)
        if scope is None:
            break
        try:
            selection = _select(study, target, settings, replace(scope, censored=(), rogue=()))
        except InputError:
            break  # The remedy leaves too little to analyse, so the check's warning stands.
    return selection


def _select(study: Study, target: int, settings: Settings, remedies: Scope) -> Selection:
    def attempt(scope: Scope) -> tuple[Selection, SubsetSearch | None]:
        selection = preselect(study, target, settings, scope)
        if not _needs_subsets(study, selection, settings):
            return selection, None
        design = design_of(study, selection)
        return selection, search_of(design, selection, model_named(settings.model))

    selection, search = censoring.choose_rows(study, attempt, remedies, settings.tolerance)
    if search and settings.drops_rogues:
        selection, search = rogue.set_aside(selection, search, attempt)
    if FULL.runs(selection):
        each = tuple(Test("full", (position,)) for position in range(len(selection.candidates)))
        selection = replace(selection, tests=each)
    if search and _needs_shortlist(selection, settings):
        selection = with_shortlist(selection, search, settings.tolerance)
    if not FULL.tests_candidates(selection):
        others = tuple(test for test in selection.tests if test.route != FULL.name)
        selection = replace(selection, tests=others)

    lookalike = selection.outcome.lookalike
    if settings.outcome == "auto" and lookalike and not _is_exact(selection):
        other = _select(study, target, replace(settings, outcome=lookalike), remedies)
        if _is_exact(other):
            return other

    own = narrow(study, target, selection.scope)
    design = design_of(study, selection)
    if selection.screen is None:
        selection = replace(selection, forecasts=forecasts_of(design, selection))
    inspection = checks.Inspection(own, design, selection, search, settings)
    return replace(selection, detections=checks.detect(inspection))


def _needs_shortlist(selection: Selection, settings: Settings) -> bool:
    return settings.wants_shortlist or not FULL.runs(selection)


def _needs_subsets(study: Study, selection: Selection, settings: Settings) -> bool:
    """Return whether the shortlist, the search for rogues or a censored column will use them."""
    columns = study.table.schema.columns
    censored = any(columns[column].censored for column in selection.predictors)
    return _needs_shortlist(selection, settings) or settings.drops_rogues or censored


def _is_exact(selection: Selection) -> bool:
    """Return whether the best subset is invariant without any tolerance."""
    return selection.shortlist is not None and selection.shortlist.exact_p_value >= LEVEL
