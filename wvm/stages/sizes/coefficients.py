"""The size of a cause: its coefficient in its route's best fit."""

from wvm.core.wasserstein.fitting import Fit
from wvm.data.study import Study
from wvm.stages.candidate_rows import Size
from wvm.stages.claims import RouteName
from wvm.stages.fit.fitter import SHORTLISTED, UNRESTRICTED, Fits, Fitter
from wvm.stages.routes import SHORTLIST
from wvm.stages.select.selection import Test


def best_fit(fitter: Fitter, fits: Fits, route: RouteName) -> tuple[Test, Fit]:
    """Return a route's fit with all of its candidates, and the test that names its features."""
    if route == "full":
        return UNRESTRICTED, fits.polished
    if fits.baselines.shortlist and not SHORTLIST.tests_fitted_values(fitter.selection):
        return SHORTLISTED, fits.baselines.shortlist
    space = fitter.space(SHORTLISTED)
    least_squares = space.coefficients(space.project(fitter.design.target))
    return SHORTLISTED, Fit(0.0, True, tuple(least_squares.tolist()))


def sole_column(fitter: Fitter, test: Test) -> int | None:
    """Return the tested candidate's column in the design, or None if it has several features."""
    predictors = fitter.selection.candidates[test.without[0]].predictors
    columns = [c for c, owner in enumerate(fitter.design.owners) if owner in predictors]
    return columns[0] if fitter.model.LINEAR and len(columns) == 1 else None


def units(fitter: Fitter, column: int) -> float:
    """Return the factor that turns a standardised coefficient into the data's units."""
    return fitter.design.target_scale / float(fitter.design.column_scales[column])


def size_of(fitter: Fitter, fits: Fits, test: Test) -> Size:
    """Return the change in the target per unit of a cause, and that in its linear predictor.

    The second is for a target with a likelihood of its own, whose first is then the least-squares
    slope. A survival time has the log hazard ratio twice. A cause with several features has none.
    """
    column = sole_column(fitter, test)
    if column is None:
        return Size()
    whole, fit = best_fit(fitter, fits, test.route)
    position = fitter.columns(whole).index(column)
    coefficient = fit.coefficients[position] * units(fitter, column)
    unit = per(fitter.study, fitter.selection.columns_of(test.without[0])[0])
    if fitter.selection.outcome.additive_noise:
        return Size(coefficient, per=unit)
    if not fitter.selection.outcome.has_mean:
        return Size(coefficient, log_effect=coefficient, per=unit)
    space, observed = fitter.space(whole), fitter.observed
    slope = space.coefficients(space.project(observed.target))[position]
    slope *= observed.target_scale / observed.column_scales[column]
    return Size(float(slope), log_effect=coefficient, per=unit)


def per(study: Study, position: int) -> str:
    """Return the change in a cause that its coefficient is for."""
    column = study.table.schema.columns[position]
    if len(column.levels) == 2:
        reference = int(study.roles.experiments.arms.get(position) or 0)
        return f"{column.name}: {column.levels[1 - reference]} against {column.levels[reference]}"
    if column.levels:
        return f"{column.name}: the later of its two values here against the earlier"
    return f"{column.quantity}, per {'day' if column.kind == 'date' else 'unit'}"
