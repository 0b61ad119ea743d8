"""Join the routes, the checks and the second opinions into one target's result."""

from dataclasses import replace

import numpy as np

from wvm.core.experiments.drift import inflation
from wvm.stages import checks
from wvm.stages.checks.rogue import rogue_labels
from wvm.stages.decide.candidates import candidate_result, strongest_first, untested_results
from wvm.stages.decide.join import Decision, join
from wvm.stages.decide.model_check import check_model
from wvm.stages.decide.opinions import Opinion, weigh, wvm_alpha
from wvm.stages.decide.profiles import residual_profiles
from wvm.stages.decide.rival_intervals import RivalIntervals
from wvm.stages.decide.tests import TestResult, results_of_tests
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import CandidateResult, Nearness, TargetResult
from wvm.stages.select.selection import Selection

# The report draws so many environments' departures.
_MOST_DEPARTURES = 20


def decide(
    fitter: Fitter, fits: Fits, by_icp: Opinion, by_ols: Opinion, level: float | None = None
) -> TargetResult:
    """Return a target's result at `alpha`, or at the `level` that `correction: fdr` has set."""
    study, selection, settings = fitter.study, fitter.selection, fitter.settings
    alpha = level or wvm_alpha(settings, by_icp)
    model_check = check_model(fitter, fits)
    doubt = checks.doubt(study, selection, settings, model_check)
    opinions = weigh(selection, settings, by_icp, by_ols)
    tests = results_of_tests(fitter, fits)
    decisions = join(len(selection.candidates), tests, alpha, settings.correction, doubt)
    rows = [candidate_result(fitter, fits, decision, opinions, alpha) for decision in decisions]
    intervals = RivalIntervals(
        fitter, tuple(n for n, row in enumerate(rows) if row.status == "cause")
    )
    rows = [intervals.added_to(row, candidate) for candidate, row in enumerate(rows)]

    tried = study.roles.tried
    profiles = {}
    for row, decision in zip(rows, decisions, strict=True):
        if row.found_by and decision.deciding:
            profiles[row.predictor] = residual_profiles(fitter, fits, decision.deciding)
    result = TargetResult(
        target=study.table.schema.columns[selection.target].name,
        rows=(*strongest_first(rows), *untested_results(study, selection)),
        one_of=_one_of(tests, decisions, rows, doubt),
        census=selection.census,
        outcome=selection.outcome_name,
        in_screen=selection.screen is not None,
        offsets_are_free=selection.scope.free_offsets or study.roles.free_offsets,
        rogue=rogue_labels(study, selection),
        model_check=model_check,
        nearness=_nearness(selection),
        opinions=opinions,
        profiles=profiles,
        tried=tuple(study.table.names(c for c in selection.predictors if c in tried)),
    )
    return replace(result, caveats=checks.all_caveats(fitter, fits, result))


def _one_of(
    tests: list[TestResult],
    decisions: list[Decision],
    rows: list[CandidateResult],
    doubt: checks.Doubt,
) -> tuple[tuple[str, ...], ...]:
    """Return the columns of each group that holds a cause, though no member was found alone."""
    groups = []
    for result in tests:
        group = result.test.without
        if len(group) == 1 or result.test.route in doubt.routes:
            continue
        # Several groups are tried beside the single columns, so they are held to half the level.
        level = min(decisions[candidate].level for candidate in group) / 2
        settled = any(c in doubt.candidates or rows[c].status == "cause" for c in group)
        if result.rejects(level) and not settled:
            groups.append(tuple(name for candidate in group for name in rows[candidate].members))
    return tuple(groups)


def _nearness(selection: Selection) -> Nearness | None:
    """Return the shortlist's summary by the candidates' names, for the report."""
    shortlist = selection.shortlist
    if shortlist is None:
        return None

    def size(label: str) -> float:
        shift, spread = shortlist.departures[label]
        return shift**2 + (spread - 1) ** 2

    shown = sorted(selection.census.used, key=size, reverse=True)[:_MOST_DEPARTURES]
    sizes = np.array([selection.census.used[label] for label in selection.environments])
    shifts = np.array([shortlist.departures[label][0] for label in selection.environments])
    return Nearness(
        misfit=shortlist.misfit,
        accepted=shortlist.accepted,
        exact=shortlist.exact,
        shortlist=tuple(selection.names(shortlist.members)),
        departures={label: shortlist.departures[label] for label in shown},
        inflation=inflation(shifts, sizes),
    )
