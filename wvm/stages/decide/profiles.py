"""Each environment's residuals with a finding and without it, for the report to draw."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.stages.decide.coefficients import best_fit
from wvm.stages.decide.tests import TestResult
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import PROFILE_LEVELS, ModelCheck, Profile, ResidualProfiles

# More lines than this could not be told apart in a figure.
_MOST_ENVIRONMENTS = 12


def residual_profiles(
    fitter: Fitter, fits: Fits, result: TestResult, check: ModelCheck
) -> ResidualProfiles:
    """Return the residuals' quantiles in the route's best fit, and in the test's own fit."""
    whole, best = best_fit(fitter, fits, result.test.route)
    return ResidualProfiles(
        held=_profile(fitter, fitter.residuals(whole, best), check),
        dropped=_profile(fitter, fitter.residuals(result.test, result.fit), check),
    )


def _profile(fitter: Fitter, residuals: Floats, check: ModelCheck) -> Profile:
    """Return quantiles in the target's units, for the environments that disagree most."""
    rows_of = dict(zip(fitter.selection.environments, fitter.distance.slices, strict=True))
    shown = list(check.gaps)[:_MOST_ENVIRONMENTS]
    profile = {}
    for label in fitter.selection.census.used:
        if label in shown:
            ranked = np.sort(residuals[rows_of[label]])
            quantiles = ranked[(np.array(PROFILE_LEVELS) * len(ranked)).astype(int)]
            profile[label] = tuple((quantiles * fitter.design.target_scale).tolist())
    return profile
