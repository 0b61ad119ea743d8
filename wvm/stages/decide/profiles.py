"""Each environment's residuals with a finding and without it, for the report to draw."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.outcomes._with_likelihood import LikelihoodOutcome
from wvm.stages.decide.coefficients import best_fit
from wvm.stages.decide.tests import TestResult
from wvm.stages.fit.fitter import SHORTLISTED, Fits, Fitter
from wvm.stages.results import ResidualProfiles, Residuals
from wvm.stages.select.selection import Test

# A figure has room for so many environments.
_MOST_ENVIRONMENTS = 12


def residual_profiles(fitter: Fitter, fits: Fits, result: TestResult) -> ResidualProfiles:
    """Return the residuals of the route's best fit, and of the best fit without the finding.

    Of many environments, those are kept that the loss of the finding sets furthest apart.
    """
    outcome = fitter.selection.outcome
    if isinstance(outcome, LikelihoodOutcome):
        held, dropped = (_scores(fitter, outcome, test) for test in (SHORTLISTED, result.test))
    else:
        scale = fitter.design.target_scale
        held = scale * fitter.residuals(*best_fit(fitter, fits, result.test.route))
        dropped = scale * fitter.residuals(result.test, result.fit)
    with_it, without = _by_environment(fitter, held), _by_environment(fitter, dropped)
    usual = float(np.median([one.deviation for one in without.values()]))

    def remoteness(label: str) -> float:
        own = without[label]
        return (own.mean**2 + (own.deviation - usual) ** 2) * fitter.selection.census.used[label]

    shown = set(sorted(without, key=remoteness, reverse=True)[:_MOST_ENVIRONMENTS])
    labels = [label for label in fitter.selection.census.used if label in shown]
    return ResidualProfiles({n: with_it[n] for n in labels}, {n: without[n] for n in labels})


def _scores(fitter: Fitter, outcome: LikelihoodOutcome, test: Test) -> Floats:
    """Return what was observed less what a test's model expects, on the scale of its scores."""
    design = fitter.observed
    own = [design.columns[column] for column in fitter.columns(test)]
    features = [np.ones(len(design.target)), *design.adjusting_features()]
    features += fitter.model.features(own, fitter.settings.seed)
    return outcome.fit(np.array(features)[None], design.observed).scores[0]


def _by_environment(fitter: Fitter, residuals: Floats) -> dict[str, Residuals]:
    parts = np.split(residuals - residuals.mean(), np.cumsum(fitter.design.sizes)[:-1])
    return {
        label: Residuals(float(own.mean()), float(own.std()), float(own.std() / np.sqrt(len(own))))
        for label, own in zip(fitter.selection.environments, parts, strict=True)
    }
