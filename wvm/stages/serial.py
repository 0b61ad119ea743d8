"""All the stages of one target, in the workflow's order."""

from dataclasses import replace
from functools import partial

from wvm.data.study import Study
from wvm.settings import Settings
from wvm.stages.analysis import Analysis
from wvm.stages.decide import decide
from wvm.stages.findings import Findings
from wvm.stages.intervals import add_intervals
from wvm.stages.memory import Memory
from wvm.stages.opinions import Opinion, icp_opinion, ols_opinion
from wvm.stages.screening import select
from wvm.stages.selection import Selection
from wvm.stages.work import Work
from wvm.thresholds import threshold_named


def begin(study: Study, target: int, settings: Settings, memory: Memory) -> Work:
    choose = partial(select, study, target, settings)
    selection = memory.once("selection", "selection", Selection, choose)
    return Work(Analysis(study, selection, settings), memory)


def icp_of(work: Work) -> Opinion:
    return work.memory.once("opinions", "icp", Opinion, partial(icp_opinion, work.analysis))


def ols_of(work: Work) -> Opinion:
    return work.memory.once("opinions", "ols", Opinion, partial(ols_opinion, work.analysis))


def findings_of(work: Work, level: float | None = None) -> Findings:
    """`level` is the one that `correction: fdr` sets for all targets, once it is known."""
    analysis, settings = work.analysis, work.analysis.settings
    icp = icp_of(work) if settings.wants_icp else Opinion()
    ols = ols_of(work) if "ols" in settings.compare else Opinion()
    return decide(analysis.study, analysis, work.fits(), icp, ols, level)


def finished(work: Work, level: float | None) -> Findings:
    """With the correction for the whole graph, and with any intervals."""
    settings = work.analysis.settings

    def with_intervals() -> Findings:
        fits, findings = work.fits(), findings_of(work, level)
        full = any(row.status == "cause" and row.deciding == "full" for row in findings.rows)
        if full and threshold_named(settings.threshold).uses_bootstrap:
            fits = replace(fits, bootstrap=work.whole_bootstrap())
        return add_intervals(work.analysis, fits, findings)

    if settings.intervals:
        return work.memory.once("findings", "intervals", Findings, with_intervals)
    return findings_of(work, level)
