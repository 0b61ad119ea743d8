"""What the reader should know of how a target was analysed.

The checks. Each is a function that yields concerns, and none sets a status.

A concern says which routes and candidates it bears on, whether it makes them suspects, and what
the user reads. To add a check, write such a function and name it in one of the lists here.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from wvm.analysis import data_checks, dependence
from wvm.analysis.claims import INVARIANCE, NO_LINKS, OBSERVATIONAL, Claim, Concern
from wvm.analysis.inspection import Inspection
from wvm.analysis.plan import Plan
from wvm.analysis.results import TargetResult
from wvm.analysis.selection import Selection
from wvm.arrays import has_two_values
from wvm.errors import listed
from wvm.experiments.measurement import Measurement
from wvm.observations import direction_checks, rogue
from wvm.paper import model_check
from wvm.screens import screen_checks
from wvm.settings import Settings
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


def remedies(inspection: Inspection) -> Iterator[Concern]:
    """Tell of each change to the plan that the user did not ask for.

    A remedy widens the null hypothesis, so it can cost findings but makes no false ones.
    """
    plan, study, refusal = inspection.plan, inspection.study, "To do without, set remedies: false."
    for text in plan.replicates.described(study.table.schema):
        if plan.replicates.basis == "residuals":
            yield Concern("remedy", "warning", text, refusal)
        else:
            yield Concern("data", "warning", text, place="last")
    if plan.free_offsets and not study.roles.free_offsets:
        text = (
            f"No linear model explains how '{inspection.target.name}' shifts between environments, "
            "so the tests of invariance gave each an offset of its own, as under adjust_for: "
            "environment. They can then find a cause only where its spread differs."
        )
        yield Concern("remedy", "warning", text, refusal, routes=INVARIANCE)


def of_the_table(inspection: Inspection) -> Iterator[Concern]:
    for text in inspection.selection.census.warnings:
        yield Concern("rows", "warning", text, place="last", routes=OBSERVATIONAL)
    for text in inspection.study.roles.warnings:
        yield Concern("data", "warning", text, place="last")
    roles, selection = inspection.study.roles, inspection.selection
    if roles.before.of(inspection.plan.target) and not (
        selection.has_links or selection.has_experiments
    ):
        text = f"No column can be a cause by 'before' here. {NO_LINKS}"
        yield Concern("no links", "warning", text, "Use finer environments, if there are any.")
    # A trial without sites has no environments to compare, and lacks nothing by that.
    if inspection.plan.skipped and len(roles.environments) > 1:
        text = "The tests of invariance, which compare the environments, did not run."
        yield Concern("skipped", "note", f"{text} {inspection.plan.skipped}", place="last")


def event(inspection: Inspection) -> Iterator[Concern]:
    found = inspection.study.roles.event
    if found:
        (name,) = inspection.study.table.names([found.column])
        text = f"'{name}' is '{found.text}' for an event ({found.rows:,} rows); any other value is"
        advice = f"That was assumed. If it is wrong, so is the answer: set event: {name}=VALUE."
        if found.is_guess:
            yield Concern("event", "warning", f"{text} censored.", advice, "first")
        else:
            yield Concern("event", "note", f"{text} censored.", place="last")


def outcome_model(inspection: Inspection) -> Iterator[Concern]:
    outcome, name, levels = (
        inspection.selection.outcome,
        inspection.target.name,
        inspection.target.levels,
    )
    coding = f" ('{levels[0]}' is 0, '{levels[1]}' is 1)" if len(levels) == 2 else ""
    if outcome.description(coding):
        yield Concern(
            "outcome",
            "note",
            f"The target '{name}' is analysed as {outcome.description(coding)}. "
            "Comparing environments then assumes that there is no strong hidden confounder.",
            "To change that, set 'outcome'.",
            place="last",
            routes=INVARIANCE,
        )
    if outcome.additive_noise and has_two_values(inspection.design.observed):
        yield Concern(
            "outcome",
            "warning",
            f"The target '{name}' has two values{coding}, but is analysed as continuous, so the "
            "error rate is not guaranteed.",
            "Set outcome: binary.",
            place="last",
            routes=INVARIANCE,
        )


def weak_environments(inspection: Inspection) -> Iterator[Concern]:
    """Tell of environments that barely differ, and of a finding that varies only between them."""
    selection, design = inspection.selection, inspection.design
    forecasts = selection.forecasts
    if forecasts and not any(one.findable or one.stand_in is not None for one in forecasts):
        yield Concern(
            "alike",
            "note" if selection.has_experiments else "warning",
            "The environments barely differ: no tested column changes clearly in mean or spread "
            "between them, so comparing them could find next to nothing.",
            routes=INVARIANCE,
        )
    changes = np.diff(design.columns, axis=1)[:, np.diff(inspection.sample.environments) == 0]
    for position, candidate in enumerate(selection.candidates):
        if not changes[inspection.columns_of([position])].any():
            yield Concern(
                "constant",
                "warning",
                f"'{candidate.name}' is constant within each environment, so it cannot be told "
                "apart from anything else that differs between them and was not measured.",
                routes=INVARIANCE,
                sources=(candidate.name,),
                if_found=True,
            )


def cut_column(inspection: Inspection) -> Iterator[Concern]:
    """Doubt the column in `split_on`. The paper's thresholds, which have no shortlist, do not.

    Cutting on a column makes the environments differ in whatever goes with it, cause or not.
    """
    selection, cut = inspection.selection, inspection.study.roles.cut
    candidate = None if cut is None else selection.candidate_of(cut)
    if candidate is not None and selection.shortlist:
        name = selection.candidates[candidate].name
        yield Concern(
            "cut",
            "warning",
            f"Only suspect: '{name}'. The rows were cut on it, so the environments would differ "
            "in this way even if it only went with the target.",
            "Environments that were made by something else would tell.",
            place="above",
            routes=OBSERVATIONAL,
            sources=(name,),
            doubt="cut_on",
            if_found=True,
            clause=f"the rows were cut on '{name}', so they cannot confirm it",
        )


def left_out(inspection: Inspection) -> Iterator[Concern]:
    study, selection = inspection.study, inspection.selection
    if not selection.candidates:
        yield Concern("untested", "warning", "No candidate was left to test.", routes=INVARIANCE)
    aside = study.roles.aside_as("date", "identifier", "empty", "mostly_empty")
    names = study.table.names(column for column in aside if column != inspection.plan.target)
    if names:
        text = f"Set aside untested: {listed(names)}. The result assumes no direct cause there."
        yield Concern("untested", "warning", text, routes=INVARIANCE)
    if inspection.settings.wants_shortlist and not (selection.shortlist or inspection.plan.skipped):
        text = "No subsets of the columns were tested: they make too many terms for the search."
        yield Concern("skipped", "warning", text, "Lower 'preselect'.", routes=INVARIANCE)


# These run for every target. Of several remedies, the first is applied first.
_OF_THE_PLAN = (
    remedies,
    event,
    dependence.dependent_rows,
    data_checks.codes_in_target,
    of_the_table,
)
# These run where columns were selected.
_OF_THE_SELECTION = (
    data_checks.codes_in_candidates,
    data_checks.mostly_empty,
    data_checks.censored_cells,
    trial_checks.undeclared_arms,
    direction_checks.determines_target,
    direction_checks.reverse_regression,
    rogue.rogue_concerns,
    direction_checks.log_scale,
    rogue.shifted_target,
    outcome_model,
    weak_environments,
    cut_column,
    left_out,
)


def before_fits(inspection: Inspection) -> tuple[Concern, ...]:
    """Return the concerns that need no fit. `wvm check` shows these too."""
    bare = inspection.plan.skipped and not inspection.selection.has_links
    checks = _OF_THE_PLAN if bare else (*_OF_THE_PLAN, *_OF_THE_SELECTION)
    return tuple(concern for check in checks for concern in check(inspection))


def after_fits(selection: Selection, settings: Settings, result: TargetResult) -> list[Concern]:
    """Return the concerns about the invariance routes' claims and their model check."""
    return [concern for check in _OF_THE_FITS for concern in check(selection, settings, result)]


def of_experiments(measurement: Measurement, plan: Plan, claims: Sequence[Claim]) -> list[Concern]:
    """Return the concerns about the experiments, given their claims."""
    effects = [claim.effect for claim in claims if claim.effect]
    return [one for check in _OF_THE_EXPERIMENTS for one in check(measurement, plan, effects)]
