"""Run the checks of a target's analysis, and hold the small checks of its table and settings.

A check is a function that measures something and yields concerns; none sets a status. To add a
check, put its words in concerns.py, and name its function in one of the lists here.
"""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wvm.analysis import concerns, data_checks, dependence, remedies, unit_checks
from wvm.analysis.claims import INVARIANCE, NO_LINKS, Claim, Concern
from wvm.analysis.inspection import Inspection
from wvm.analysis.plan import Plan
from wvm.analysis.results import Linkage, TargetResult
from wvm.analysis.selection import Selection
from wvm.arrays import has_two_values
from wvm.errors import listed
from wvm.experiments.measurement import Measurement
from wvm.observations import direction_checks, rogue
from wvm.paper import model_check
from wvm.screens import screen_checks
from wvm.settings import Settings
from wvm.study.timing import spelled
from wvm.trials import trial_checks

__all__ = ["Inspection", "after_fits", "before_fits", "of_experiments"]
_OF_THE_FITS = (model_check.model_check, model_check.second_opinion, model_check.convergence)
_OF_THE_EXPERIMENTS = (
    trial_checks.balance,
    screen_checks.uneven_batches,
    trial_checks.aggregated_rows,
    trial_checks.attrition,
    screen_checks.lost_rows,
    screen_checks.censored_target,
    screen_checks.off_target,
    screen_checks.drift,
    screen_checks.uncompared,
    screen_checks.small_arms,
)


def of_the_table(inspection: Inspection) -> Iterator[Concern]:
    """Pass on the warnings about rows and columns, and say which routes could not run."""
    for text in inspection.selection.census.warnings:
        yield concerns.ROWS_LOST(text=text)
    roles, selection = inspection.study.roles, inspection.selection
    for text in roles.warnings:
        yield (concerns.FORM_OF_ADJUSTMENT if text in roles.routine else concerns.DATA)(text=text)
    has_route = selection.plan.has_links or selection.plan.runs("experiment")
    if {*inspection.plan.before} - {*roles.exposures} and not has_route:
        yield concerns.TOO_FEW_FOR_LINKS()
    # A trial without sites has no environments to compare, and lacks nothing by that.
    if inspection.plan.skipped and len(roles.environments) > 1:
        yield concerns.INVARIANCE_SKIPPED(why=inspection.plan.skipped)


def with_rows_of_links(
    raised: list[Concern], linkage: Linkage, selection: Selection
) -> list[Concern]:
    """Add a warning of the rows that the link model dropped, unless `raised` has the same."""
    plan, census = selection.plan, selection.census
    if not plan.skipped and census.rows == linkage.rows:
        return raised
    # The links have other rows, so the earlier warning bears on the tests of invariance alone.
    raised = [
        replace(concern, routes=INVARIANCE, advice="That is for the tests of invariance.")
        if concern.code == concerns.ROWS_LOST.code
        else concern
        for concern in raised
    ]
    # Beside experiments the links are not the answer, and the experiments count their own rows.
    entry = concerns.LINKS_ROWS_LOST if plan.runs("experiment") else concerns.ROWS_LOST
    return [*raised, *(entry(text=text) for text in linkage.census.warnings)]


def unanswered_exposures(inspection: Inspection) -> Iterator[Concern]:
    """Tell of each exposure that gets no estimate, and why."""
    study, plan, passed_over = inspection.study, inspection.plan, inspection.selection.passed_over
    exposures = [column for column in study.roles.exposures if column != plan.target]
    for column in filter(passed_over.__contains__, exposures):
        (name,) = study.table.names([column])
        yield concerns.EXPOSURE_CONSTANT(name=name, why=passed_over[column])
    names = study.table.names(column for column in exposures if column not in passed_over)
    if names and not plan.has_links:
        why = f"{NO_LINKS} Use finer environments, if there are any."
        if plan.kind == "screen" or study.table.is_streamed:
            why = "No links are sought in a screen, where the experiments give the effects."
        yield concerns.EXPOSURE_WITHOUT_LINKS(names=listed(names), why=why)


def unused_time(inspection: Inspection) -> Iterator[Concern]:
    """Ask which of several dates is the time, or whether a column that looks like a time is it."""
    table, timing = inspection.study.table, inspection.study.roles.timing
    if timing.rivals:
        names = table.names(timing.rivals)
        settings = " or ".join(f"time: {name}" for name in names)
        concern = concerns.WHICH_TIME(names=listed(names), settings=settings)
        # The paper's test takes no account of the time, whichever date that is.
        yield concern if inspection.settings.detrends else replace(concern, routes=("order",))
    if timing.suggested:
        first, setting = table.schema.columns[timing.suggested[0]], spelled(table, timing.suggested)
        yield concerns.UNDECLARED_TIME(
            names=listed(table.names(timing.suggested)),
            fault=f"{first.fault} " if first.fault else "",
            setting=setting,
            flag=shlex.quote(setting),
        )


def event(inspection: Inspection) -> Iterator[Concern]:
    """Say which value was taken to mark the event of a survival time."""
    coding = inspection.study.roles.event
    if coding:
        (name,) = inspection.study.table.names([coding.column])
        entry = concerns.EVENT_GUESSED if coding.is_guess else concerns.EVENT
        yield entry(name=name, value=coding.text, rows=coding.rows)


def outcome_model(inspection: Inspection) -> Iterator[Concern]:
    """Say how a target that is not continuous is modelled."""
    outcome = inspection.selection.outcome
    name, levels = inspection.target.name, inspection.target.levels
    coding = f" ('{levels[0]}' is 0, '{levels[1]}' is 1)" if len(levels) == 2 else ""
    if outcome.description(coding):
        yield concerns.OUTCOME_MODEL(target=name, model=outcome.description(coding))
    if outcome.additive_noise and has_two_values(inspection.design.observed):
        yield concerns.BINARY_AS_CONTINUOUS(target=name, coding=coding)


def weak_environments(inspection: Inspection) -> Iterator[Concern]:
    """Tell of environments that barely differ, and of a finding that varies only between them."""
    selection, design = inspection.selection, inspection.design
    forecasts = selection.forecasts
    if forecasts and not any(each.findable or each.stand_in is not None for each in forecasts):
        if selection.plan.runs("experiment"):
            yield concerns.ALIKE_BESIDE_EXPERIMENTS()
        else:
            yield concerns.ALIKE_ENVIRONMENTS()
    changes = np.diff(design.columns, axis=1)[:, np.diff(inspection.sample.environments) == 0]
    for position, candidate in enumerate(selection.candidates):
        if not changes[inspection.columns_of([position])].any():
            yield concerns.CONSTANT_WITHIN(name=candidate.name, sources=[candidate.name])


def cut_column(inspection: Inspection) -> Iterator[Concern]:
    """Doubt the column in `split_on`, except under the paper's thresholds.

    Cutting on a column makes the environments differ in whatever goes with it, cause or not.
    """
    selection, cut = inspection.selection, inspection.study.roles.cut
    candidate = None if cut is None else selection.candidate_of(cut)
    if candidate is not None and selection.shortlist:
        name = selection.candidates[candidate].name
        yield concerns.CUT_ON(name=name, sources=[name])


def left_out(inspection: Inspection) -> Iterator[Concern]:
    """Tell of the columns and the subsets that went untested."""
    study, selection = inspection.study, inspection.selection
    if not selection.candidates:
        yield concerns.NO_CANDIDATES()
    in_use = (inspection.plan.target, inspection.plan.time)
    aside = study.roles.aside_as("date", "identifier", "empty", "mostly_empty")
    names = study.table.names(column for column in aside if column not in in_use)
    if names:
        yield concerns.SET_ASIDE(names=listed(names))
    if inspection.settings.wants_shortlist and not (selection.shortlist or inspection.plan.skipped):
        yield concerns.SUBSETS_SKIPPED()


# These checks run for every target. If several propose a remedy, the earliest is applied first.
_OF_THE_PLAN = (
    remedies.applied,
    event,
    unused_time,
    dependence.dependent_rows,
    unit_checks.unnamed_units,
    unit_checks.copied_rows,
    data_checks.codes_in_target,
    unanswered_exposures,
    of_the_table,
)
# These checks run only where candidates were selected.
_OF_THE_SELECTION = (
    data_checks.codes_in_candidates,
    data_checks.mostly_empty,
    data_checks.censored_cells,
    trial_checks.undeclared_arms,
    direction_checks.determines_target,
    direction_checks.reverse_regression,
    rogue.rogue_concerns,
    direction_checks.log_scale,
    remedies.shifted_target,
    outcome_model,
    weak_environments,
    cut_column,
    left_out,
)


def before_fits(inspection: Inspection) -> tuple[Concern, ...]:
    """Return the concerns that need no fit. `wvm check` shows these too."""
    is_unselected = inspection.plan.skipped and not inspection.plan.has_links
    checks = _OF_THE_PLAN if is_unselected else (*_OF_THE_PLAN, *_OF_THE_SELECTION)
    return tuple(concern for check in checks for concern in check(inspection))


def after_fits(selection: Selection, settings: Settings, result: TargetResult) -> list[Concern]:
    """Return the concerns about the invariance routes' claims and their model check."""
    return [concern for check in _OF_THE_FITS for concern in check(selection, settings, result)]


def of_experiments(measurement: Measurement, plan: Plan, claims: Sequence[Claim]) -> list[Concern]:
    """Return the concerns about the experiments, given their claims."""
    effects = [claim.effect for claim in claims if claim.effect]
    return [found for check in _OF_THE_EXPERIMENTS for found in check(measurement, plan, effects)]
