"""Complete a target's plan, and choose its candidates and tests. Start at `select`.

Planning preselects the candidates, sets rogue environments aside, finds the shortlist, rules out
the columns that come after the target, and shares alpha among the routes that can run. It makes no
Wasserstein fit, so `wvm check` can show all that it decides.
"""

from dataclasses import replace

import numpy as np

from wvm.analysis import checks, remedies
from wvm.analysis.claims import NO_LINKS
from wvm.analysis.plan import Against, Plan, RouteName, shares_of_alpha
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
from wvm.settings import Settings
from wvm.significance import LEVEL, MANY_SOURCES
from wvm.study.census import TooFewEnvironmentsError, TooManyTermsError, least_size, take_census
from wvm.study.roles import Study
from wvm.study.sample import Sample, as_days

_NOTHING_OPEN = (
    "In a screen they can only show an effect to be direct, and none on this target is in question."
)
_NO_LAGS = "They know no lags, so with 'lags' the links give the answer."


def select(study: Study, target: int, settings: Settings, measurement: Measurement) -> Selection:
    """Return all that is decided about a target before the Wasserstein variance is minimised.

    Where a check knows a remedy for what it has seen, the selection starts again with that plan.
    """
    declared = Plan.declared(study.roles, target)
    declared = replace(declared, detrends=settings.detrends and declared.time is not None)
    return remedies.with_remedies(
        declared, lambda plan: _under(plan, study, settings, measurement), settings
    )


def _under(plan: Plan, study: Study, settings: Settings, measurement: Measurement) -> Selection:
    """Return the selection for every route or, failing that, for the experiments and the links."""
    roles, measurement = study.roles, measurement.under(plan.replicates)
    has_experiments = roles.experiments.bear_on(plan.target)
    has_links = is_settled = False
    if roles.contrasts_alone and (study.table.is_streamed or has_experiments):
        why = roles.contrasts_alone
    elif plan.lags:
        why, has_links = _NO_LAGS, Sample(study, plan).for_links() is not None
        if not (has_links or has_experiments):
            raise InputError(
                f"Setting 'lags' is for links. {NO_LINKS} Use finer environments, or set lags: 0."
            )
    elif _is_settled_by_screen(plan, study, measurement):
        why, is_settled = _NOTHING_OPEN, True
    else:
        try:
            return _for_every_route(plan, study, settings, measurement)
        except InputError as error:
            too_few = isinstance(error, TooFewEnvironmentsError)
            is_limit = too_few or isinstance(error, TooManyTermsError)
            has_links = is_limit and Sample(study, plan).for_links() is not None
            # Among several targets, it is no fault of the settings that one is the only source.
            is_only_source = too_few and roles.experiments and len(roles.targets) > 1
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
    selection = Selection(plan, census)
    try:
        if has_links:
            selection = _with_known_order(preselect(study, plan, settings), study, measurement)
    except InputError:
        if not has_experiments:
            raise
    selection = _with_routes(selection, study, reserves_invariance=is_settled)
    inspection = checks.Inspection(Sample(study, selection.plan), selection, None, settings)
    return replace(selection, concerns=checks.before_fits(inspection))


def _is_settled_by_screen(plan: Plan, study: Study, measurement: Measurement) -> bool:
    """Return whether a screen's contrasts leave the invariance routes nothing to decide.

    Those routes are skipped on this ground only among many targets, where they would be slow.
    """
    roles = study.roles
    if plan.kind != "screen" or not roles.experiments or len(roles.targets) < MANY_SOURCES:
        return False
    return measurement.has_cells and not leaves_any_open(measurement, plan.target)


def _for_every_route(
    plan: Plan, study: Study, settings: Settings, measurement: Measurement
) -> Selection:
    """Return the selection with the invariance routes' tests, or raise an InputError."""

    def attempt(proposed: Plan) -> tuple[Selection, SubsetSearch | None]:
        selection = preselect(study, proposed, settings)
        if not _needs_subsets(study, selection, settings):
            return selection, None
        design = Sample(study, selection.plan).design(selection.predictors)
        return selection, search_of(design, selection, model_named(settings.model))

    selection, search = remedies.choose_rows(study, attempt, plan, settings.tolerance)
    if search and settings.drops_rogues:
        selection, search = rogue.set_aside(selection, search, attempt)
    selection = _with_known_order(selection, study, measurement)
    if search and _needs_shortlist(selection, settings):
        selection = with_shortlist(selection, search, settings.tolerance)
    selection = _with_routes(selection, study)
    if selection.plan.runs("full"):
        tested = filter(selection.is_open, range(len(selection.candidates)))
        full_tests = (Test("full", (position,)) for position in tested)
        selection = replace(selection, tests=(*full_tests, *selection.tests))

    # Whole numbers may be counts or rounded measurements, so an exact fit decides between them.
    lookalike = selection.outcome.lookalike
    if settings.outcome == "auto" and lookalike and not _is_exact(selection):
        other = _for_every_route(plan, study, replace(settings, outcome=lookalike), measurement)
        if _is_exact(other):
            return other

    inspection = checks.Inspection(Sample(study, selection.plan), selection, search, settings)
    # Under a remedy of free offsets, a forecast would not hold for the data as they were given.
    if plan.kind != "screen" and plan.free_offsets == study.roles.free_offsets:
        selection = replace(selection, forecasts=forecasts_of(inspection.design, selection))
        inspection.selection = selection
    return replace(selection, concerns=checks.before_fits(inspection))


def _needs_shortlist(selection: Selection, settings: Settings) -> bool:
    return settings.wants_shortlist or not selection.allows_full_route


def _needs_subsets(study: Study, selection: Selection, settings: Settings) -> bool:
    """Return whether the shortlist, the search for rogues or a censored column will use them."""
    columns = study.table.schema.columns
    censored = any(columns[column].censored for column in selection.predictors)
    return _needs_shortlist(selection, settings) or settings.drops_rogues or censored


def _is_exact(selection: Selection) -> bool:
    """Return whether the best subset is invariant without any tolerance."""
    return selection.shortlist is not None and selection.shortlist.exact_p_value >= LEVEL


def _with_known_order(selection: Selection, study: Study, measurement: Measurement) -> Selection:
    """Return the selection with what the experiments and `before` say of its candidates."""
    plan, roles = selection.plan, study.roles
    if roles.experiments.bear_on(plan.target):
        plan = with_order(plan, measurement, selection.predictors)
    later: dict[int, Against] = dict.fromkeys(
        roles.after(plan.target) & {*selection.predictors}, "said_after"
    )
    # A column that had an experiment is left to the experiment route.
    before = set(plan.before) - roles.manipulated
    candidates = range(len(selection.candidates))
    return replace(
        selection,
        plan=replace(plan, ruled_out=plan.ruled_out | later),
        earlier=tuple(k for k in candidates if before.issuperset(selection.columns_of(k))),
    )


def _with_routes(
    selection: Selection, study: Study, reserves_invariance: bool = False
) -> Selection:
    """Return the selection with the routes that run, their shares of alpha, and the time.

    `reserves_invariance` says that the data decided that the invariance routes need not run.
    Their share must then stay unspent.
    """
    plan = selection.plan
    link_sample = Sample(study, plan).for_links() if selection.candidates else None
    earlier = {*plan.before} & {*study.roles.candidates} - study.roles.manipulated
    applies: dict[RouteName, bool] = {
        "full": selection.allows_full_route or reserves_invariance,
        "shortlist": selection.shortlist is not None or reserves_invariance,
        "order": link_sample is not None and bool(earlier),
        "experiment": study.roles.experiments.bear_on(plan.target),
    }
    routes = {route for route in applies if applies[route]}
    shares = shares_of_alpha(routes, plan.kind, plan.is_randomised)
    if reserves_invariance:
        shares = {"experiment": shares["experiment"]}
    plan = replace(plan, routes=shares)
    if link_sample:
        link_share = shares_of_alpha(routes | {"order"}, plan.kind, plan.is_randomised)["order"]
        times = times_of(link_sample)
        plan = replace(plan, link_share=link_share, times=tuple(times))
    return replace(selection, plan=plan)


def times_of(sample: Sample) -> list[int]:
    """Return the plan's time, if it has any, and then the dates and clock times in `adjust_for`."""
    study, plan, rows = sample.study, sample.plan, np.flatnonzero(sample.used)
    numbers = [c for c, is_categorical in plan.adjusted.items() if not is_categorical]
    times = [c for c in numbers if as_days(study, c, study.table.values[c][rows]) is not None]
    return times if plan.time is None else list(dict.fromkeys([plan.time, *times]))
