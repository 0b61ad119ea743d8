"""`intervals: true`: the coefficients of a cause at which an invariant fit still exists."""

from dataclasses import replace
from functools import partial

from wvm.core.arrays import Floats
from wvm.core.regression.space import Space, subtract_fit
from wvm.core.wasserstein import fitting
from wvm.core.wasserstein.inversion import accepted_range
from wvm.stages.decide import coefficients
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.fit.floor import common_floor
from wvm.stages.results import CandidateResult, TargetResult
from wvm.stages.routes import INVARIANCE_ROUTES
from wvm.stages.select.selection import Test
from wvm.thresholds import Evidence


def add_intervals(fitter: Fitter, fits: Fits, result: TargetResult) -> TargetResult:
    """Return the result with an interval for each cause, on the route that decided it."""
    positions = {one.name: n for n, one in enumerate(fitter.selection.candidates)}
    rows = []
    for row in result.rows:
        if row.status == "cause":
            test = Test(row.deciding, (positions[row.predictor],))
            row = _with_interval(fitter, fits, test, row)
        rows.append(row)
    return replace(result, rows=tuple(rows))


def _with_interval(fitter: Fitter, fits: Fits, test: Test, row: CandidateResult) -> CandidateResult:
    """Return the row with the range of b for which y - b x has an invariant fit without x."""
    column = coefficients.sole_column(fitter, test)
    if column is None:
        return _noted(row, "no interval: it has several coefficients")
    if not fitter.selection.outcome.additive_noise:
        return _noted(row, f"no inversion, as the target is {fitter.selection.outcome_name}")
    whole, best = coefficients.best_fit(fitter, fits, test.route)
    estimate = best.coefficients[fitter.columns(whole).index(column)]
    residuals = fitter.residuals(whole, best)
    (values,) = fitter.design.adjust([fitter.design.columns[column]])
    space = fitter.space(test)

    def accepts(coefficient: float) -> bool:
        target = fitter.design.target - coefficient * values
        hint = residuals + (estimate - coefficient) * values
        return _is_invariant(fitter, fits, test, space, target, hint)

    # A step of this size adds as much variance as the residuals have.
    own_spread = float(space.residuals(values, space.project(values)).std())
    step = float(residuals.std()) / max(own_spread, 1e-6)
    found = accepted_range(accepts, estimate, step)
    if found is None:
        row = replace(row, low=None, high=None)
        return _noted(row, "no interval: even the best fit is not invariant at this alpha")
    units = coefficients.units(fitter, column)
    return replace(row, low=found[0] * units, high=found[1] * units)


def _is_invariant(
    fitter: Fitter, fits: Fits, test: Test, space: Space, target: Floats, hint: Floats
) -> bool:
    """Return whether the route's usual test accepts, at the whole of alpha, on another target."""
    settings, route = fitter.settings, INVARIANCE_ROUTES[test.route]
    problem = fitting.MultiStart(space, target, [hint], fitter.random_stream("starts", test))
    fit = fitting.fit(fitter.distance, problem, max(settings.starts, 2))
    residuals = partial(subtract_fit, target, fitter.features(test), fit.coefficients)

    def accepted_with(null_draws: list[float]) -> bool:
        evidence = Evidence(fitter.distance, residuals, fits.bootstrap, null_draws)
        laws = route.null_laws(settings, evidence)
        return any(law.p_value(fit.statistic) >= settings.alpha for law in laws)

    if not fit.converged or fit.statistic <= common_floor(fits.baselines, settings):
        return True
    if accepted_with([]):
        return True
    if not route.wants_null_draws(settings, fit.statistic, fits.bootstrap):
        return False
    return accepted_with(fitter.null_minima(test, space, residuals(), range(settings.resamples)))


def _noted(row: CandidateResult, note: str) -> CandidateResult:
    return replace(row, note=f"{row.note}; {note}" if row.note else note)
