"""What the reader should know of how a target was analysed. None of it makes a suspect."""

from collections.abc import Iterator

import numpy as np

from wvm.core.scaling import has_two_values
from wvm.errors import listed
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import INVARIANCE, Concern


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
            f"The environments shift '{inspection.target.name}' itself, so each was given an "
            "offset of its own, as under adjust_for: environment. Causes can then show only where "
            "their spread differs."
        )
        yield Concern("remedy", "warning", text, refusal, routes=INVARIANCE)


def of_the_table(inspection: Inspection) -> Iterator[Concern]:
    for text in inspection.selection.census.warnings:
        yield Concern("rows", "warning", text, place="last", routes=INVARIANCE)
    for text in inspection.study.roles.warnings:
        yield Concern("data", "warning", text, place="last")
    if inspection.plan.skipped:
        text = "The invariance routes did not run, so only what had an experiment could be found."
        yield Concern("skipped", "note", f"{text} {inspection.plan.skipped}", place="last")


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


def left_out(inspection: Inspection) -> Iterator[Concern]:
    study, selection = inspection.study, inspection.selection
    if not selection.candidates:
        yield Concern("untested", "warning", "No candidate was left to test.", routes=INVARIANCE)
    aside = study.roles.aside_as("date", "identifier", "empty", "mostly_empty")
    names = study.table.names(column for column in aside if column != inspection.plan.target)
    if names:
        text = (
            f"Set aside untested: {listed(names)}. The result assumes that none is a direct cause."
        )
        yield Concern("untested", "warning", text, routes=INVARIANCE)
    if inspection.settings.wants_shortlist and selection.shortlist is None:
        text = "The shortlist was skipped: the model has too many terms for so many environments."
        yield Concern("skipped", "warning", text, "Lower 'preselect'.", routes=INVARIANCE)
