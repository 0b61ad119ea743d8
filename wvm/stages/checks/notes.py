"""What the reader should know of how a target was analysed."""

from collections.abc import Iterator

import numpy as np

from wvm.core.scaling import has_two_values
from wvm.errors import listed
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import INVARIANCE, NO_LINKS, OBSERVATIONAL, Concern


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
