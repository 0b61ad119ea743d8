"""Confidence intervals: the coefficients of a cause at which an invariant fit still exists."""

from dataclasses import replace
from functools import partial

from wvm.core.arrays import Floats
from wvm.core.regression.space import Space, subtract_fit
from wvm.core.wasserstein import fitting
from wvm.core.wasserstein.inversion import accepted_range
from wvm.stages import routes
from wvm.stages.decide import coefficients
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import CandidateResult, TargetResult
from wvm.stages.select.selection import Test
from wvm.thresholds import threshold_named


def add_intervals(fitter: Fitter, fits: Fits, findings: TargetResult) -> TargetResult:
    """Each in the fit that gave the cause its coefficient."""
    positions = {one.name: n for n, one in enumerate(fitter.selection.candidates)}
    rows = [
        _with_interval(fitter, fits, Test(row.deciding, (positions[row.predictor],)), row)
        if row.status == "cause"
        else row
        for row in findings.rows
    ]
    return replace(findings, rows=tuple(rows))


def _with_interval(fitter: Fitter, fits: Fits, test: Test, row: CandidateResult) -> CandidateResult:
    column = coefficients.sole_column(fitter, test)
    if column is None:
        return _noted(row, "no interval: it has several coefficients")
    if fitter.selection.family:
        return _noted(row, f"no interval: the target is {fitter.selection.family}")
    whole, best = coefficients.best_fit(fitter, fits, test.route)
    estimate = best.coefficients[fitter.columns(whole).index(column)]
    residuals, values = fitter.residuals(whole, best), _adjusted(fitter, column)
    space = fitter.space(test)

    def accepts(coefficient: float) -> bool:
        target = fitter.design.target - coefficient * values
        hint = residuals + (estimate - coefficient) * values
        return _is_invariant(fitter, fits, test, space, target, hint)

    # A step of this size adds as much variance as the residuals have.
    own_spread = float(space.residuals(values, space.project(values)).std())
    found = accepted_range(accepts, estimate, float(residuals.std()) / max(own_spread, 1e-6))
    if found is None:
        return _noted(row, "no interval: even the best fit is not invariant at this alpha")
    units = coefficients.units(fitter, column)
    return replace(row, low=found[0] * units, high=found[1] * units)


def _adjusted(fitter: Fitter, column: int) -> Floats:
    return fitter.design.adjust([fitter.design.columns[column]])[0]


def _is_invariant(
    fitter: Fitter, fits: Fits, test: Test, space: Space, target: Floats, hint: Floats
) -> bool:
    """The usual test, on another target."""
    settings, rng = fitter.settings, fitter.stream("starts", test)
    search = fitting.MultiStart(space, target, [hint], rng)
    fit = fitting.fit(fitter.distance, search, max(settings.starts, 2))
    residuals = partial(subtract_fit, target, fitter.features(test), fit.coefficients)

    def passes(draws: list[float]) -> bool:
        laws, _ = routes.null_laws(fitter, test.route, residuals, fits.bootstrap, draws)
        return any(law.p_value(fit.statistic) >= settings.alpha for law in laws)

    if not fit.converged or fit.statistic <= routes.floor(fits.baselines, settings) or passes([]):
        return True
    wants = threshold_named(settings.threshold).wants_null_draws
    if test.route == "full" and not wants(fit.statistic, fits.bootstrap, settings.alpha):
        return False
    return passes(fitter.null_minima(test, space, residuals(), range(settings.resamples)))


def _noted(row: CandidateResult, note: str) -> CandidateResult:
    return replace(row, note="; ".join(filter(None, [row.note, note])))
