"""What a finding looks like in its route's best fit: its coefficient, and the residuals."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.wasserstein.fitting import Fit
from wvm.stages.fit.fitter import SHORTLISTED, UNRESTRICTED, Fits, Fitter
from wvm.stages.results import PROFILE_LEVELS, ModelCheck, Profile, ResidualProfiles
from wvm.stages.routes import TestResult
from wvm.stages.select.selection import Route, Test

_MOST_PROFILED = 12


def best_fit(fitter: Fitter, fits: Fits, route: Route) -> tuple[Test, Fit]:
    if route == "full":
        return UNRESTRICTED, fits.polished
    if fits.baselines.shortlist and not fitter.selection.denoises(route):
        return SHORTLISTED, fits.baselines.shortlist
    space, target = fitter.space(SHORTLISTED), fitter.design.target
    return SHORTLISTED, Fit(0.0, True, tuple(space.coefficients(space.project(target)).tolist()))


def sole_column(fitter: Fitter, test: Test) -> int | None:
    """The one column whose coefficient is the test's, if there is such a thing."""
    predictors = fitter.selection.candidates[test.without[0]].predictors
    columns = [c for c, owner in enumerate(fitter.design.owners) if owner in predictors]
    return columns[0] if fitter.model.LINEAR and len(columns) == 1 else None


def units(fitter: Fitter, column: int) -> float:
    return fitter.design.target_scale / float(fitter.design.column_scales[column])


def sizes(fitter: Fitter, fits: Fits, test: Test) -> tuple[float | None, float | None]:
    """The change per unit in the target, and in the log odds or log rate of a binary or count."""
    if (column := sole_column(fitter, test)) is None:
        return None, None
    whole, fit = best_fit(fitter, fits, test.route)
    position = fitter.columns(whole).index(column)
    size = fit.coefficients[position] * units(fitter, column)
    if not fitter.selection.family:
        return size, None
    space, observed = fitter.space(whole), fitter.observed
    slope = space.coefficients(space.project(observed.target))[position]
    return float(slope * observed.target_scale / observed.column_scales[column]), size


def contrast(
    fitter: Fitter, fits: Fits, verdict: TestResult, check: ModelCheck
) -> ResidualProfiles:
    pairs = best_fit(fitter, fits, verdict.test.route), (verdict.test, verdict.fit)
    return ResidualProfiles(*(_profile(fitter, fitter.residuals(*pair), check) for pair in pairs))


def _profile(fitter: Fitter, residuals: Floats, check: ModelCheck) -> Profile:
    """Of many environments, only those that disagree most: more could not be told apart."""
    parts = dict(zip(fitter.selection.environments, fitter.distance.slices, strict=True))
    shown = list(check.gaps)[:_MOST_PROFILED]
    ranked = {label: np.sort(residuals[parts[label]]) for label in parts if label in shown}
    scale, levels = fitter.design.target_scale, np.array(PROFILE_LEVELS)
    return {
        label: tuple((ranked[label][(levels * len(ranked[label])).astype(int)] * scale).tolist())
        for label in fitter.selection.census.used
        if label in ranked
    }
