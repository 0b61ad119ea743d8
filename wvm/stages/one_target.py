"""All the steps for one target, in the workflow's order: select, fit, decide."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wvm.data.study import Study
from wvm.errors import InputError
from wvm.settings import Settings
from wvm.stages import checks
from wvm.stages.cache import Cache
from wvm.stages.decide.intervals import add_intervals
from wvm.stages.decide.opinions import Opinion, icp_opinion, ols_opinion, wvm_alpha
from wvm.stages.decide.target import decide
from wvm.stages.decide.with_effects import with_effects
from wvm.stages.experiments.effects import effects_on
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.fit.fitter import Fitter
from wvm.stages.fit.plan import FitPlan
from wvm.stages.results import TargetResult
from wvm.stages.routes import EXPERIMENT, share_of_alpha
from wvm.stages.routes.experiment import has_experiments
from wvm.stages.select.choose import select
from wvm.stages.select.selection import Selection
from wvm.stages.without_invariance import without_invariance
from wvm.thresholds import threshold_named


@dataclass(frozen=True)
class Pass:
    """Targets are decided at `alpha` first, and again if `fdr` or `intervals` asks for it."""

    final: bool
    level: float | None  # the one that `correction: fdr` has set


FIRST_PASS = Pass(final=False, level=None)


def analyse_target(
    study: Study,
    target: int,
    settings: Settings,
    cache: Cache,
    measurement: Measurement | None,
    this_pass: Pass,
) -> TargetResult:
    """Return a target's result by every route that applies to it."""
    if not has_experiments(study.roles, target):
        measurement = None
    quantity = _quantity(study, target)
    try:
        plan = begin(study, target, settings, cache)
    except InputError as reason:
        if measurement is None:
            raise
        result = without_invariance(study, target, settings, reason)
        alpha, share = settings.alpha, 1.0
    else:
        result = final_result_of(plan, this_pass.level) if this_pass.final else result_of(plan)
        if measurement is None:
            return replace(result, quantity=quantity)
        alpha = wvm_alpha(settings, icp_of(plan) if settings.combine else Opinion())
        share = share_of_alpha(EXPERIMENT, plan.fitter.selection)
    effects = effects_on(measurement, target, settings, alpha, share)
    rows = measurement.rows_with(target)
    result = replace(result, quantity=quantity, effects=tuple(effects), compared_rows=rows)
    doubted = checks.doubt_from_effects(measurement, target, result)
    result = with_effects(result, doubted, this_pass.level or alpha)
    return checks.with_caveats_about_effects(measurement, target, result)


def _quantity(study: Study, target: int) -> str:
    """Return what an effect on the target is a change in."""
    column = study.table.schema.columns[target]
    if study.roles.event:
        return f"the log hazard of {study.table.names([study.roles.event.column])[0]}"
    values = study.table.values[target]
    if column.kind == "number" and ((values == 0) | (values == 1) | np.isnan(values)).all():
        return f"the share of rows with {column.name} = 1"
    return f"{column.name}, in steps" if len(column.levels) > 2 else column.quantity


def begin(study: Study, target: int, settings: Settings, cache: Cache) -> FitPlan:
    """Select the target's rows and tests, and return the plan of its fits."""
    choose = partial(select, study, target, settings)
    selection = cache.once("selection", "selection", Selection, choose)
    return FitPlan(Fitter(study, selection, settings), cache)


def icp_of(plan: FitPlan) -> Opinion:
    return plan.cache.once("opinions", "icp", Opinion, partial(icp_opinion, plan.fitter))


def ols_of(plan: FitPlan) -> Opinion:
    return plan.cache.once("opinions", "ols", Opinion, partial(ols_opinion, plan.fitter))


def result_of(plan: FitPlan, level: float | None = None) -> TargetResult:
    """Return the result at `alpha`, or at the `level` that `correction: fdr` has set."""
    settings = plan.fitter.settings
    by_icp = icp_of(plan) if settings.wants_icp else Opinion()
    by_ols = ols_of(plan) if "ols" in settings.compare else Opinion()
    return decide(plan.fitter, plan.fits(), by_icp, by_ols, level)


def final_result_of(plan: FitPlan, level: float | None) -> TargetResult:
    """Return the result at the level for the whole graph, with intervals if they are wanted."""
    settings = plan.fitter.settings
    if not settings.intervals:
        return result_of(plan, level)

    def with_intervals() -> TargetResult:
        fits, result = plan.fits(), result_of(plan, level)
        full = any(row.status == "cause" and row.deciding == "full" for row in result.rows)
        if full and threshold_named(settings.threshold).uses_bootstrap:
            fits = replace(fits, bootstrap=plan.whole_bootstrap())
        return add_intervals(plan.fitter, fits, result)

    return plan.cache.once("findings", "intervals", TargetResult, with_intervals)
