"""All the stages of one target, in the workflow's order."""

from dataclasses import replace
from functools import partial

from wvm.data.study import Study
from wvm.settings import Settings
from wvm.stages.cache import Cache
from wvm.stages.decide.intervals import add_intervals
from wvm.stages.decide.opinions import Opinion, icp_opinion, ols_opinion
from wvm.stages.decide.target import decide
from wvm.stages.fit.fitter import Fitter
from wvm.stages.fit.plan import FitPlan
from wvm.stages.results import TargetResult
from wvm.stages.select.choose import select
from wvm.stages.select.selection import Selection
from wvm.thresholds import threshold_named


def begin(study: Study, target: int, settings: Settings, cache: Cache) -> FitPlan:
    choose = partial(select, study, target, settings)
    selection = cache.once("selection", "selection", Selection, choose)
    return FitPlan(Fitter(study, selection, settings), cache)


def icp_of(work: FitPlan) -> Opinion:
    return work.cache.once("opinions", "icp", Opinion, partial(icp_opinion, work.fitter))


def ols_of(work: FitPlan) -> Opinion:
    return work.cache.once("opinions", "ols", Opinion, partial(ols_opinion, work.fitter))


def findings_of(work: FitPlan, level: float | None = None) -> TargetResult:
    """`level` is the one that `correction: fdr` sets for all targets, once it is known."""
    fitter, settings = work.fitter, work.fitter.settings
    icp = icp_of(work) if settings.wants_icp else Opinion()
    ols = ols_of(work) if "ols" in settings.compare else Opinion()
    return decide(fitter.study, fitter, work.fits(), icp, ols, level)


def finished(work: FitPlan, level: float | None) -> TargetResult:
    """With the correction for the whole graph, and with any intervals."""
    settings = work.fitter.settings

    def with_intervals() -> TargetResult:
        fits, findings = work.fits(), findings_of(work, level)
        full = any(row.status == "cause" and row.deciding == "full" for row in findings.rows)
        if full and threshold_named(settings.threshold).uses_bootstrap:
            fits = replace(fits, bootstrap=work.whole_bootstrap())
        return add_intervals(work.fitter, fits, findings)

    if settings.intervals:
        return work.cache.once("findings", "intervals", TargetResult, with_intervals)
    return findings_of(work, level)
