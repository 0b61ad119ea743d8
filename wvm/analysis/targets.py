"""All the steps for one target: plan and select, gather claims and concerns, and size the causes.

The result's statuses follow from its claims and concerns, by decide.py.

Take every target of a study through its steps.

What concerns all the targets together. Each is then decided again, which reads no data.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wvm.analysis import checks, concerns
from wvm.analysis.claims import OBSERVATIONAL, Concern
from wvm.analysis.decide import least_p_value
from wvm.analysis.planning import select
from wvm.analysis.results import Considered, Opinions, TargetResult
from wvm.analysis.selection import Selection
from wvm.errors import InputError, require_any
from wvm.experiments import experiment_route
from wvm.experiments.measurement import Measurement
from wvm.observations import direction_checks, links, second_opinions
from wvm.observations.intervals import with_sizes
from wvm.observations.rogue import rogue_labels
from wvm.paper import invariance_claims
from wvm.paper.fitter import Fits, Fitter
from wvm.paper.inversion import with_inverted_tests
from wvm.paper.model_check import check_model, nearness_of
from wvm.paper.routes import share_of_alpha
from wvm.paper.schedule import Cache, Schedule
from wvm.screens.controls import Controls, check_controls
from wvm.settings import Settings
from wvm.significance import discovery_level
from wvm.study.identifiers import NARROW_TABLE
from wvm.study.roles import Study


def analyse_target(
    study: Study, target: int, settings: Settings, cache: Cache, measurement: Measurement
) -> TargetResult:
    """Return a target's result by every route that applies to it."""
    schedule = begin(study, target, settings, cache, measurement)
    selection = schedule.fitter.selection
    result = planned(study, selection, settings)
    if not selection.plan.skipped:
        result = with_invariance(result, schedule, schedule.fits())
    if selection.has_links:
        result = with_links(result, schedule)
    if selection.has_experiments:
        result = with_experiments(result, measurement, selection, settings)
    if settings.intervals and not selection.plan.skipped:
        result = with_inverted_tests(result, schedule)
    return result


def begin(
    study: Study, target: int, settings: Settings, cache: Cache, measurement: Measurement
) -> Schedule:
    """Settle the target's plan and its tests, and return the schedule of its fits."""
    choose = partial(select, study, target, settings, measurement)
    selection = cache.once("selection", "selection", Selection, choose)
    return Schedule(Fitter(study, selection, settings), cache)


def planned(study: Study, selection: Selection, settings: Settings) -> TargetResult:
    """Return the result as far as the selection tells, with no claim yet."""
    table, roles, plan = study.table, study.roles, selection.plan
    passed_over = {column: why.text for column, why in roles.set_aside.items()}
    passed_over |= selection.passed_over
    passed_over.pop(plan.target, None)
    unlisted = "dropped by the Lasso"
    if plan.skipped and not selection.has_links:
        unlisted = "it had no experiment, and the tests of invariance did not run"
    if (plan.skipped and len(roles.targets) > NARROW_TABLE) or table.is_streamed:
        passed_over, unlisted = {}, ""  # A row for each pair of genes would be millions.
    return TargetResult(
        target=table.schema.columns[plan.target].name,
        plan=plan,
        raised=selection.concerns,
        level=settings.alpha,
        correction=settings.correction,
        passed_over=dict(zip(table.names(passed_over), passed_over.values(), strict=True)),
        unlisted=unlisted,
        census=selection.census,
        quantity=_quantity(study, plan.target),
        is_share=not roles.event and _is_yes_or_no(study, plan.target),
        environment=" and ".join(
            table.names(roles.experiments.strata or roles.experiments.labelling)
        )
        or "environment",
        tried=tuple(table.names(sorted(roles.tried.intersection(selection.predictors)))),
        rogue=rogue_labels(study, selection),
    )


def with_invariance(result: TargetResult, schedule: Schedule, fits: Fits) -> TargetResult:
    """Return the result with what comparing the environments shows."""
    fitter = schedule.fitter
    selection, settings = fitter.selection, fitter.settings
    second = second_opinions.weigh(schedule)
    claims = invariance_claims.claims_of(fitter, fits)
    claims += second_opinions.icp_claims(selection, settings, second, claims)
    result = replace(
        result,
        considered=tuple(invariance_claims.considered(fitter, second)),
        claims=tuple(claims),
        level=second_opinions.wvm_alpha(settings, second.icp_model_p_value),
        model_check=check_model(fitter, fits),
        nearness=nearness_of(selection),
        opinions=second,
        has_best_guess=selection.shortlist is not None,
    )
    raised = checks.after_fits(selection, settings, result)
    return with_sizes(replace(result, raised=(*result.raised, *raised)), fitter, fits)


def with_links(result: TargetResult, schedule: Schedule) -> TargetResult:
    """Return the result with its links, the best guess that they give, and any claims of theirs."""
    fitter, linkage = schedule.fitter, links.linkage_of(schedule)
    selection, considered = fitter.selection, []
    # The paper's thresholds have no best guess, and keep their notes.
    guesses = result.has_best_guess or fitter.settings.wants_shortlist
    candidates = result.considered or tuple(invariance_claims.considered(fitter, Opinions()))
    for position, (one, link) in enumerate(zip(candidates, linkage.links, strict=True)):
        is_told = guesses and link.holds and selection.is_open(position)
        outlook = "a link: see links.tsv" if is_told else one.outlook
        if guesses and link.is_before and not link.holds:
            outlook = "it comes before the target, but is no link: see links.tsv"
        in_best_guess = one.name in linkage.best_guess
        considered.append(replace(one, outlook=outlook, in_best_guess=in_best_guess))
    return replace(
        result,
        considered=tuple(considered),
        claims=(*result.claims, *links.claims_of(linkage)),
        raised=(*result.raised, *direction_checks.colliders(linkage, result.target)),
        linkage=linkage,
        has_best_guess=guesses,
    )


def with_experiments(
    result: TargetResult, measurement: Measurement, selection: Selection, settings: Settings
) -> TargetResult:
    """Return the result with the experiment route's claims, and a row for each of their sources."""
    plan, share = selection.plan, share_of_alpha("experiment", selection)
    measurement = measurement.under(plan.replicates)
    claims = experiment_route.claims_of(measurement, plan, settings, result.level, share)
    considered = {one.name: one for one in result.considered}
    for name, outlook in experiment_route.outlooks(claims).items():
        considered[name] = replace(considered.get(name, Considered(name, (name,))), outlook=outlook)
    return replace(
        result,
        considered=tuple(considered.values()),
        claims=(*result.claims, *claims),
        raised=(*checks.of_experiments(measurement, plan, claims), *result.raised),
        compared_rows=measurement.rows_with(plan.target),
    )


def _quantity(study: Study, target: int) -> str:
    """Return what an effect on the target is a change in."""
    column = study.table.schema.columns[target]
    if study.roles.event:
        (name,) = study.table.names([study.roles.event.column])
        return f"the log hazard of the event ({name} = {study.roles.event.text})"
    if column.kind == "number" and _is_yes_or_no(study, target):
        return f"the share of rows with {column.name} = {np.nanmax(study.table.values[target]):g}"
    return f"{column.name}, in steps" if len(column.levels) > 2 else column.quantity


def _is_yes_or_no(study: Study, target: int) -> bool:
    """Return whether a target has two values a step apart, so that its mean is a share."""
    values = study.table.values[target]
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    return bool(most - least == 1 and not ((least < values) & (values < most)).any())


def attempt(
    study: Study, target: int, settings: Settings, cache: Cache, measurement: Measurement
) -> TargetResult:
    """Return a target's result. If it cannot be analysed, that does not stop the others."""
    try:
        return analyse_target(study, target, settings, cache, measurement)
    except InputError as error:
        if len(study.roles.targets) == 1:
            raise
        return TargetResult(study.table.schema.columns[target].name, str(error))


def analyse(
    study: Study, settings: Settings, follow: Callable[[Sequence[int]], Iterable[int]] = iter
) -> tuple[list[TargetResult], Controls]:
    """Return every target's result, and the checks of the controls. `follow` may show progress."""
    targets, measurement = sorted(study.roles.targets), Measurement(study)
    results = [attempt(study, one, settings, Cache(), measurement) for one in follow(targets)]
    return together(results, settings), check_controls(measurement, settings)


def together(results: Sequence[TargetResult], settings: Settings) -> list[TargetResult]:
    """Return the results with any open directions, at the level that holds for the graph."""
    require_any([result.error for result in results])
    results = _with_open_directions(results)
    if settings.correction != "fdr":
        return results
    # A suspect counts as a test, but as no discovery.
    p_values = [
        least_p_value(verdict.found) if verdict.status == "cause" else 1.0
        for result in results
        for verdict in result.decision.verdicts.values()
    ]
    level = discovery_level(p_values, settings.alpha)
    return [replace(result, level=level) for result in results]


def _with_open_directions(results: Sequence[TargetResult]) -> list[TargetResult]:
    """Doubt both findings where two targets name each other, and neither had an experiment.

    Each finding assumes that no environment acts on its own target, and relies on the environments
    moving the other. Both cannot hold, and the data do not say which does.
    """
    named = {
        (source, result.target)
        for result in results
        for source, verdict in result.decision.verdicts.items()
        if source not in result.tried and any(one.route in OBSERVATIONAL for one in verdict.found)
    }
    opened: dict[str, list[Concern]] = {}
    for source, target in sorted(named):
        if (target, source) in named:
            opened.setdefault(target, []).append(_open_direction(source, target))
    return [
        replace(one, raised=(*opened[one.target], *one.raised)) if one.target in opened else one
        for one in results
    ]


def _open_direction(source: str, target: str) -> Concern:
    first, second = sorted([source, target])
    return concerns.OPEN_DIRECTION(first=first, second=second, name=source, sources=[source])
