"""Each environment's residuals with a finding and without it, for the report to draw."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.wasserstein.fitting import Fit
from wvm.outcomes._with_likelihood import LikelihoodOutcome
from wvm.spelling import MOST_DRAWN
from wvm.stages.fit.fitter import SHORTLISTED, Fits, Fitter
from wvm.stages.results import ResidualProfiles, Residuals
from wvm.stages.select.selection import Test
from wvm.stages.sizes.coefficients import best_fit


def residual_profiles(fitter: Fitter, fits: Fits, test: Test, fit: Fit) -> ResidualProfiles:
    """Return the residuals of the route's best fit, and of the best fit without the finding.

    Of many environments, those are kept that the loss of the finding sets furthest apart.
    """
    outcome = fitter.selection.outcome
    if isinstance(outcome, LikelihoodOutcome):
        held, dropped = (_scores(fitter, outcome, one) for one in (SHORTLISTED, test))
    else:
        scale = fitter.design.target_scale
        held = scale * fitter.residuals(*best_fit(fitter, fits, test.route))
        dropped = scale * fitter.residuals(test, fit)
    with_it, without = _by_environment(fitter, held), _by_environment(fitter, dropped)
    usual = float(np.median([one.deviation for one in without.values()]))

    def remoteness(label: str) -> float:
        own = without[label]
        return (own.mean**2 + (own.deviation - usual) ** 2) * fitter.selection.census.used[label]

    shown = set(sorted(without, key=remoteness, reverse=True)[:MOST_DRAWN])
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
