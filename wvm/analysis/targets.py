"""Take each target from its plan to its result. Start at `conclude`.

A target's routes make claims, its checks raise concerns, decide.py turns both into statuses, and
the causes then get their sizes. `analyse` does that for every target of a study, and `together`
applies what depends on all the targets at once.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wvm.analysis import checks, concerns
from wvm.analysis.claims import OBSERVATIONAL, Concern
from wvm.analysis.decide import least_p_value
from wvm.analysis.plan import Plan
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
from wvm.paper.schedule import Cache, Schedule
from wvm.screens.controls import Controls, check_controls
from wvm.settings import Settings
from wvm.significance import discovery_level
from wvm.study.identifiers import NARROW_TABLE
from wvm.study.roles import Study


def analyse(
    study: Study, settings: Settings, follow: Callable[[Sequence[int]], Iterable[int]] = iter
) -> tuple[list[TargetResult], Controls]:
    """Return every target's result, and the checks of the controls. `follow` may show progress."""
    targets, measurement = sorted(study.roles.targets), Measurement(study)
    results = [attempt(study, target, settings, Cache(), measurement) for target in follow(targets)]
    return together(results, settings), check_controls(measurement, settings)


def attempt(
    study: Study, target: int, settings: Settings, cache: Cache, measurement: Measurement
) -> TargetResult:
    """Return a target's result. Among several targets, a failure is recorded and not raised."""
    try:
        schedule = begin(study, target, settings, cache, measurement)
        fits = None if schedule.fitter.selection.plan.skipped else schedule.fits()
        return conclude(schedule, fits, measurement)
    except InputError as error:
        if len(study.roles.targets) == 1:
            raise
        return TargetResult(study.table.schema.columns[target].name, str(error))


def selection_of(
    study: Study, target: int, settings: Settings, cache: Cache, measurement: Measurement
) -> Selection:
    """Return the target's plan, candidates and tests, from the cache if they are in it."""
    choose = partial(select, study, target, settings, measurement)
    return cache.once("selection", "selection", Selection, choose)


def begin(
    study: Study, target: int, settings: Settings, cache: Cache, measurement: Measurement
) -> Schedule:
    """Plan the target's analysis, and return the schedule of its Wasserstein fits."""
    selection = selection_of(study, target, settings, cache, measurement)
    return Schedule(Fitter(study, selection, settings), cache)


def conclude(schedule: Schedule, fits: Fits | None, measurement: Measurement) -> TargetResult:
    """Return a planned target's result. `fits` is None if the invariance routes are skipped."""
    fitter = schedule.fitter
    study, selection, settings = fitter.study, fitter.selection, fitter.settings
    plan, measurement = selection.plan, measurement.under(selection.plan.replicates)
    result = _planned(study, selection, settings)

    # 1. Each route that runs makes its claims.
    if fits:
        result = _with_invariance_claims(result, schedule, fits)
    if plan.has_links:
        result = _with_order_claims(result, study, selection, settings, schedule.cache)
    if plan.runs("experiment"):
        result = _with_experiment_claims(result, plan, settings, measurement)

    # 2. The checks of those claims add their concerns to the concerns that planning raised.
    concerns = list(selection.concerns)
    if fits:
        concerns += checks.after_fits(selection, settings, result)
    if plan.has_links:
        concerns += direction_checks.of_links(result.linkage, result.target)
        concerns = checks.with_rows_of_links(concerns, result.linkage, selection)
    if plan.runs("experiment"):
        concerns = checks.of_experiments(measurement, plan, result.claims) + concerns

    # 3. The decision is now fixed, as `result.decision` follows from the claims and the concerns.
    result = replace(result, raised=tuple(concerns))

    # 4. The invariance routes' causes get their sizes. This must come last, because under Holm's
    # rule one route's finding raises the level for another's.
    if fits:
        result = with_sizes(result, fitter, fits)
        if settings.intervals:
            result = with_inverted_tests(result, schedule)
    return result


def concerns_before_fits(
    study: Study, selection: Selection, settings: Settings, measurement: Measurement
) -> list[Concern]:
    """Return the concerns that `wvm check` shows: planning's, and a lone target's experiments'."""
    plan = selection.plan
    if not plan.runs("experiment") or len(study.roles.targets) > 1:
        return list(selection.concerns)
    measurement, share = measurement.under(plan.replicates), plan.routes["experiment"]
    claims = experiment_route.claims_of(measurement, plan, settings, settings.alpha, share)
    return [*checks.of_experiments(measurement, plan, claims), *selection.concerns]


def _planned(study: Study, selection: Selection, settings: Settings) -> TargetResult:
    """Return the result as far as the plan and the selection give it, with no claim yet."""
    table, roles, plan = study.table, study.roles, selection.plan
    passed_over = {column: why.text for column, why in roles.set_aside.items()}
    passed_over |= selection.passed_over
    passed_over.pop(plan.target, None)
    unlisted = "dropped by the Lasso"
    if plan.skipped and not plan.has_links:
        unlisted = "it had no experiment, and the tests of invariance did not run"
        # A trial's summary is silent on those tests, so the reason is given here.
        unlisted += f". {plan.skipped.removesuffix('.')}" * plan.is_randomised
    if (plan.skipped and len(roles.targets) > NARROW_TABLE) or table.is_streamed:
        passed_over, unlisted = {}, ""  # A row for each pair of genes would be millions.
    labelling = " and ".join(table.names(plan.strata or roles.experiments.labelling))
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
        environment=labelling or "environment",
        time="" if plan.time is None else table.schema.columns[plan.time].name,
        manipulated=tuple(
            table.names(sorted(roles.manipulated.intersection(selection.predictors)))
        ),
        rogue=rogue_labels(study, selection),
    )


def _with_invariance_claims(result: TargetResult, schedule: Schedule, fits: Fits) -> TargetResult:
    """Return the result with the claims of the full route, the shortlist route and ICP."""
    fitter = schedule.fitter
    selection, settings = fitter.selection, fitter.settings
    opinions = second_opinions.weigh(schedule)
    claims = invariance_claims.claims_of(fitter, fits)
    claims += second_opinions.icp_claims(selection, settings, opinions, claims)
    return replace(
        result,
        considered=tuple(invariance_claims.considered(fitter.study, selection, opinions)),
        claims=tuple(claims),
        level=second_opinions.wvm_alpha(settings, opinions.icp_model_p_value),
        model_check=check_model(fitter, fits),
        nearness=nearness_of(selection),
        opinions=opinions,
        has_best_guess=selection.shortlist is not None,
    )


def _with_order_claims(
    result: TargetResult, study: Study, selection: Selection, settings: Settings, cache: Cache
) -> TargetResult:
    """Return the result with its links, their best guess, and the order route's claims."""
    linkage = links.linkage_of(study, selection, settings, cache)
    # The paper's thresholds have no best guess, and keep their notes.
    has_best_guess = result.has_best_guess or settings.wants_shortlist
    candidates = result.considered or invariance_claims.considered(study, selection, Opinions())
    considered = {candidate.name: candidate for candidate in candidates}
    for link in linkage.links:
        name, outlook = link.predictor, ""
        if link.holds and link.is_open:
            outlook = "a link: see links.tsv"
        elif link.is_before:
            outlook = "it comes before the target, but is no link: see links.tsv"
        # The link model holds more columns than the Lasso leaves to the invariance routes.
        if name not in considered and link.is_before and (link.holds or link.is_exposure):
            considered[name] = Considered(name, link.members, outlook=outlook)
        elif name in considered and outlook and has_best_guess:
            considered[name] = replace(considered[name], outlook=outlook)
    guessed = (replace(c, in_best_guess=c.name in linkage.best_guess) for c in considered.values())
    return replace(
        result,
        considered=tuple(guessed),
        claims=(*result.claims, *links.claims_of(linkage)),
        linkage=linkage,
        has_best_guess=has_best_guess,
    )


def _with_experiment_claims(
    result: TargetResult, plan: Plan, settings: Settings, measurement: Measurement
) -> TargetResult:
    """Return the result with the experiment route's claims, and a row for each of their sources."""
    share = plan.routes["experiment"]
    alpha = settings.alpha if plan.is_randomised else result.level
    claims = experiment_route.claims_of(measurement, plan, settings, alpha, share)
    considered = {candidate.name: candidate for candidate in result.considered}
    for name, outlook in experiment_route.outlooks(claims).items():
        considered[name] = replace(considered.get(name, Considered(name, (name,))), outlook=outlook)
    return replace(
        result,
        considered=tuple(considered.values()),
        claims=(*result.claims, *claims),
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


def together(results: Sequence[TargetResult], settings: Settings) -> list[TargetResult]:
    """Return the results with any open directions, at the level that holds for the graph.

    This reads no data. It can only add doubts and lower the level, so it makes no new cause, and
    each cause that remains has its size already. Under `correction: fdr`, the level comes from
    Benjamini and Hochberg's rule on every target's and candidate's least p-value.
    """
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
        if source not in result.manipulated and any(c.route in OBSERVATIONAL for c in verdict.found)
    }
    opened: dict[str, list[Concern]] = {}
    for source, target in sorted(named):
        if (target, source) in named:
            opened.setdefault(target, []).append(_open_direction(source, target))
    return [
        replace(result, raised=(*opened[result.target], *result.raised))
        if result.target in opened
        else result
        for result in results
    ]


def _open_direction(source: str, target: str) -> Concern:
    first, second = sorted([source, target])
    return concerns.OPEN_DIRECTION(first=first, second=second, name=source, sources=[source])
