"""Settle a target's plan and its tests: preselect, set rogue environments aside, and shortlist."""

from dataclasses import replace

from wvm.analysis import checks, data_checks
from wvm.analysis.plan import Against, Plan
from wvm.analysis.preselection import outcome_of_target, preselect
from wvm.analysis.selection import Selection, Test
from wvm.errors import InputError
from wvm.experiments.experiment_route import leaves_any_open, with_order
from wvm.experiments.measurement import Measurement
from wvm.observations import rogue
from wvm.observations.forecast import forecasts_of
from wvm.observations.shortlist import search_of, with_shortlist
from wvm.observations.subset_search import SubsetSearch
from wvm.paper.function_classes import model_named
from wvm.paper.routes import FULL
from wvm.settings import Settings
from wvm.significance import LEVEL, MANY_SOURCES
from wvm.study.census import TooFewEnvironmentsError, least_size, take_census
from wvm.study.roles import Study
from wvm.study.sample import Sample

_NOTHING_OPEN = (
    "In a screen they can only show an effect to be direct, and none on this target is in question."
)


def select(study: Study, target: int, settings: Settings, measurement: Measurement) -> Selection:
    """Return all that is decided about a target before the Wasserstein variance is minimised.

    Where a check knows a remedy for what it has seen, the selection starts again with that plan.
    """
    selection = _under(Plan.declared(study.roles, target), study, settings, measurement)
    while settings.applies_remedies:
        remedy = next((one.remedy for one in selection.concerns if one.remedy), None)
        if remedy is None:
            break
        plan = Plan(target, remedy.replicates, remedy.free_offsets)
        try:
            selection = _under(plan, study, settings, measurement)
        except InputError:
            break  # The remedy leaves too little to analyse, so the check's warning stands.
    return selection


def _under(plan: Plan, study: Study, settings: Settings, measurement: Measurement) -> Selection:
    """Return the selection for every route or, failing that, for the experiments and the links."""
    measurement = measurement.under(plan.replicates)
    has_experiments = study.roles.experiments.bear_on(plan.target)
    why, has_links = _why_contrasts_suffice(study, plan.target, measurement), False
    try:
        if not why:
            return _for_every_route(plan, study, settings, measurement)
    except InputError as error:
        too_few = isinstance(error, TooFewEnvironmentsError)
        has_links = too_few and Sample(study, plan).for_links() is not None
        # Among several targets, it is no fault of the settings that one is the only source.
        is_only_source = too_few and study.roles.experiments and len(study.roles.targets) > 1
        if not (has_experiments or has_links or is_only_source):
            raise
        why = f"They need two environments of {least_size(plan)}." if too_few else str(error)
    if not (has_experiments or has_links):
        raise InputError(
            f"The only experiment is on '{study.table.names([plan.target])[0]}' itself, and so "
            f"shows its effects, not its causes. The tests of invariance cannot run. {why}"
        )
    sample = Sample(study, replace(plan, skipped=why))
    census = take_census(sample, settings)
    plan = replace(sample.plan, outcome=outcome_of_target(sample, settings).name)
    selection = Selection(plan, census, has_experiments, in_screen=why == _NOTHING_OPEN)
    try:
        if has_links:
            selection = _ordered(preselect(study, plan, settings), study, measurement)
    except InputError:
        if not has_experiments:
            raise
    inspection = checks.Inspection(Sample(study, selection.plan), selection, None, settings)
    return replace(selection, concerns=checks.before_fits(inspection))


def _why_contrasts_suffice(study: Study, target: int, measurement: Measurement) -> str:
    """Return why the invariance routes need not be tried, or nothing if they must be."""
    roles = study.roles
    if roles.contrasts_alone and (study.table.is_streamed or roles.experiments.bear_on(target)):
        return roles.contrasts_alone
    is_whole_screen = roles.is_screen and roles.experiments and len(roles.targets) >= MANY_SOURCES
    if is_whole_screen and measurement.has_cells and not leaves_any_open(measurement, target):
        return _NOTHING_OPEN
    return ""


def _ordered(selection: Selection, study: Study, measurement: Measurement) -> Selection:
    """Return the selection with what the experiments and `before` say of its candidates."""
    plan, roles = selection.plan, study.roles
    if selection.has_experiments:
        plan = with_order(plan, measurement, selection.predictors)
    later: dict[int, Against] = dict.fromkeys(
        roles.after(plan.target) & {*selection.predictors}, "said_after"
    )
    before = roles.before.of(plan.target) - roles.tried
    return replace(
        selection,
        plan=replace(plan, ruled_out=plan.ruled_out | later),
        has_links=bool(selection.candidates) and Sample(study, plan).for_links() is not None,
        earlier=tuple(
            one
            for one in range(len(selection.candidates))
            if before.issuperset(selection.columns_of(one))
        ),
    )


def _for_every_route(
    plan: Plan, study: Study, settings: Settings, measurement: Measurement
) -> Selection:
    def attempt(tried: Plan) -> tuple[Selection, SubsetSearch | None]:
        selection = preselect(study, tried, settings)
        if not _needs_subsets(study, selection, settings):
            return selection, None
        design = Sample(study, selection.plan).design(selection.predictors)
        return selection, search_of(design, selection, model_named(settings.model))

    selection, search = data_checks.choose_rows(study, attempt, plan, settings.tolerance)
    if search and settings.drops_rogues:
        selection, search = rogue.set_aside(selection, search, attempt)
    selection = _ordered(selection, study, measurement)
    if search and _needs_shortlist(selection, settings):
        selection = with_shortlist(selection, search, settings.tolerance)
    if FULL.tests_candidates(selection):
        tested = filter(selection.is_open, range(len(selection.candidates)))
        each = (Test("full", (position,)) for position in tested)
        selection = replace(selection, tests=(*each, *selection.tests))

    lookalike = selection.outcome.lookalike
    if settings.outcome == "auto" and lookalike and not _is_exact(selection):
        other = _for_every_route(plan, study, replace(settings, outcome=lookalike), measurement)
        if _is_exact(other):
            return other

    inspection = checks.Inspection(Sample(study, selection.plan), selection, search, settings)
    # Under a remedy of free offsets, a forecast would not hold for the data as they were given.
    if not study.roles.is_screen and plan.free_offsets == study.roles.free_offsets:
        selection = replace(selection, forecasts=forecasts_of(inspection.design, selection))
        inspection.selection = selection
    return replace(selection, concerns=checks.before_fits(inspection))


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
