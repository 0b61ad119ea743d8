"""What a finding looks like in its route's best fit: its coefficient, and the residuals."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.wasserstein.fitting import Fit
from wvm.stages.analysis import SHORTLISTED, UNRESTRICTED, Analysis, Fits
from wvm.stages.findings import PROFILE_LEVELS, Contrast, ModelCheck, Profile
from wvm.stages.routes import Verdict
from wvm.stages.selection import Route, Test

_MOST_PROFILED = 12


def best_fit(analysis: Analysis, fits: Fits, route: Route) -> tuple[Test, Fit]:
    if route == "full":
        return UNRESTRICTED, fits.polished
    if fits.baselines.shortlist and not analysis.selection.denoises(route):
        return SHORTLISTED, fits.baselines.shortlist
    space, target = analysis.space(SHORTLISTED), analysis.design.target
    return SHORTLISTED, Fit(0.0, True, tuple(space.coefficients(space.project(target)).tolist()))


def sole_column(analysis: Analysis, test: Test) -> int | None:
    """The one column whose coefficient is the test's, if there is such a thing."""
    predictors = analysis.selection.candidates[test.without[0]].predictors
    columns = [c for c, owner in enumerate(analysis.design.owners) if owner in predictors]
    return columns[0] if analysis.model.LINEAR and len(columns) == 1 else None


def units(analysis: Analysis, column: int) -> float:
    return analysis.design.target_scale / float(analysis.design.column_scales[column])


def sizes(analysis: Analysis, fits: Fits, test: Test) -> tuple[float | None, float | None]:
    """The change per unit in the target, and in the log odds or log rate of a binary or count."""
    if (column := sole_column(analysis, test)) is None:
        return None, None
    whole, fit = best_fit(analysis, fits, test.route)
    position = analysis.columns(whole).index(column)
    size = fit.coefficients[position] * units(analysis, column)
    if not analysis.selection.family:
        return size, None
    space, observed = analysis.space(whole), analysis.observed
    slope = space.coefficients(space.project(observed.target))[position]
    return float(slope * observed.target_scale / observed.column_scales[column]), size


def contrast(analysis: Analysis, fits: Fits, verdict: Verdict, check: ModelCheck) -> Contrast:
    pairs = best_fit(analysis, fits, verdict.test.route), (verdict.test, verdict.fit)
    return Contrast(*(_profile(analysis, analysis.residuals(*pair), check) for pair in pairs))


def _profile(analysis: Analysis, residuals: Floats, check: ModelCheck) -> Profile:
    """Of many environments, only those that disagree most: more could not be told apart."""
    parts = dict(zip(analysis.selection.environments, analysis.distance.slices, strict=True))
    shown = list(check.gaps)[:_MOST_PROFILED]
    ranked = {label: np.sort(residuals[parts[label]]) for label in parts if label in shown}
    scale, levels = analysis.design.target_scale, np.array(PROFILE_LEVELS)
    return {
        label: tuple((ranked[label][(levels * len(ranked[label])).astype(int)] * scale).tolist())
        for label in analysis.selection.census.used
        if label in ranked
    }
