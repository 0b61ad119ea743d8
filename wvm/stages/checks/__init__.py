"""The checks. Each is a function that yields concerns, and none sets a status.

A concern says which routes and candidates it bears on, whether it makes them suspects, and what
the user reads. To add a check, write such a function and name it in one of the lists here.
"""

from collections.abc import Sequence

from wvm.data.plan import Plan
from wvm.settings import Settings
from wvm.stages.checks import (
    aggregates,
    attrition,
    balance,
    batches,
    censoring,
    comparisons,
    dependence,
    determines,
    direction,
    invariance,
    log_scale,
    looks_randomised,
    missing_codes,
    mostly_empty,
    notes,
    offsets,
    rogue,
)
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import Claim, Concern
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import TargetResult
from wvm.stages.select.selection import Selection

__all__ = ["Inspection", "after_fits", "before_fits", "of_experiments"]

# These run for every target. Of several remedies, the first is applied first.
_OF_THE_PLAN = (
    notes.remedies,
    notes.event,
    dependence.check,
    missing_codes.in_the_target,
    notes.of_the_table,
)
# These run where columns were selected.
_OF_THE_SELECTION = (
    missing_codes.in_the_others,
    mostly_empty.check,
    censoring.check,
    looks_randomised.check,
    determines.check,
    direction.check,
    rogue.check,
    log_scale.check,
    offsets.check,
    notes.outcome_model,
    notes.weak_environments,
    notes.cut_column,
    notes.left_out,
)
_OF_THE_FITS = (invariance.model_check, invariance.second_opinion, invariance.convergence)
_OF_THE_EXPERIMENTS = (
    balance.check,
    batches.check,
    aggregates.check,
    attrition.check,
    comparisons.lost_rows,
    comparisons.censored_target,
    comparisons.off_target,
    comparisons.drift,
    comparisons.uncompared,
    comparisons.small_arms,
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
