"""All the stages of one target in one process, in the workflow's order."""

from wvm.data.study import Study
from wvm.settings import Settings
from wvm.stages.analysis import Analysis, Fits
from wvm.stages.decide import decide
from wvm.stages.findings import Findings
from wvm.stages.intervals import add_intervals
from wvm.stages.opinions import Opinion, icp_opinion, ols_opinion
from wvm.stages.routes import wanting_draws
from wvm.stages.screening import select
from wvm.thresholds import threshold_named


def analyse(study: Study, target: int, settings: Settings) -> Findings:
    analysis = Analysis(study, select(study, target, settings), settings)
    fits = run_fits(analysis)
    icp = icp_opinion(analysis) if settings.wants_icp else Opinion()
    ols = ols_opinion(analysis) if "ols" in settings.compare else Opinion()
    findings = decide(study, analysis, fits, icp, ols)
    return add_intervals(analysis, fits, findings) if settings.intervals else findings


def run_fits(analysis: Analysis) -> Fits:
    selection, settings = analysis.selection, analysis.settings
    draws, baselines = range(settings.resamples), analysis.fit_all()
    restricted = analysis.fit_without(selection.tests, baselines)
    uses_bootstrap = threshold_named(settings.threshold).uses_bootstrap
    bootstrap = analysis.bootstrap(draws) if uses_bootstrap else []
    wanting = wanting_draws(selection, settings, baselines, restricted, bootstrap)
    null_draws = [
        analysis.null_draws(test, fit, draws) if wanted else []
        for test, fit, wanted in zip(selection.tests, restricted, wanting, strict=True)
    ]
    polished = analysis.polish(baselines.full, restricted)
    model_draws = analysis.model_draws(polished, draws)
    return Fits(baselines, restricted, polished, bootstrap, null_draws, model_draws)
