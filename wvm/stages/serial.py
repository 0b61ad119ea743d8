"""All the stages of one target in one process, in the workflow's order."""

from wvm.data.study import Study
from wvm.settings import Settings
from wvm.stages.analysis import Analysis, Fits
from wvm.stages.decide import decide
from wvm.stages.findings import Findings
from wvm.stages.intervals import add_intervals
from wvm.stages.opinions import Opinion, icp_opinion, ols_opinion
from wvm.stages.preselect import preselect
from wvm.thresholds import threshold_named


def analyse(study: Study, target: int, settings: Settings) -> Findings:
    analysis = Analysis(study, preselect(study, target, settings), settings)
    fits = run_fits(analysis)
    icp = icp_opinion(analysis) if settings.wants_icp else Opinion()
    ols = ols_opinion(analysis) if "ols" in settings.compare else Opinion()
    findings = decide(study, analysis, fits, icp, ols)
    return add_intervals(analysis, fits, findings) if settings.intervals else findings


def run_fits(analysis: Analysis) -> Fits:
    settings = analysis.settings
    threshold, draws = threshold_named(settings.threshold), range(settings.resamples)
    unrestricted = analysis.fit_all()
    restricted = analysis.fit_without(range(len(analysis.selection.tests)), unrestricted)
    bootstrap = analysis.bootstrap(draws) if threshold.uses_bootstrap else []
    null_draws = [
        analysis.null_draws(test, fit, draws)
        if threshold.wants_null_draws(fit.statistic, bootstrap, settings.alpha)
        else []
        for test, fit in enumerate(restricted)
    ]
    polished = analysis.polish(unrestricted, restricted)
    return Fits(restricted, polished, bootstrap, null_draws, analysis.model_draws(polished, draws))
