"""Confidence intervals: the coefficients of a cause at which an invariant fit still exists."""

from dataclasses import replace
from functools import partial

from wvm.core.arrays import Floats
from wvm.core.regression.space import Space, subtract_fit
from wvm.core.wasserstein import fitting
from wvm.core.wasserstein.inversion import accepted_range
from wvm.stages import effects, routes
from wvm.stages.analysis import Analysis, Fits
from wvm.stages.findings import Findings, Row
from wvm.stages.selection import Test
from wvm.thresholds import threshold_named


def add_intervals(analysis: Analysis, fits: Fits, findings: Findings) -> Findings:
    """Each in the fit that gave the cause its coefficient."""
    positions = {one.name: n for n, one in enumerate(analysis.selection.candidates)}
    rows = [
        _with_interval(analysis, fits, Test(row.deciding, (positions[row.predictor],)), row)
        if row.status == "cause"
        else row
        for row in findings.rows
    ]
    return replace(findings, rows=tuple(rows))


def _with_interval(analysis: Analysis, fits: Fits, test: Test, row: Row) -> Row:
    column = effects.sole_column(analysis, test)
    if column is None:
        return _noted(row, "no interval: it has several coefficients")
    if analysis.selection.family:
        return _noted(row, f"no interval: the target is {analysis.selection.family}")
    whole, best = effects.best_fit(analysis, fits, test.route)
    estimate = best.coefficients[analysis.columns(whole).index(column)]
    residuals, values = analysis.residuals(whole, best), _adjusted(analysis, column)
    space = analysis.space(test)

    def accepts(coefficient: float) -> bool:
        target = analysis.design.target - coefficient * values
        hint = residuals + (estimate - coefficient) * values
        return _is_invariant(analysis, fits, test, space, target, hint)

    # A step of this size adds as much variance as the residuals have.
    own_spread = float(space.residuals(values, space.project(values)).std())
    found = accepted_range(accepts, estimate, float(residuals.std()) / max(own_spread, 1e-6))
    if found is None:
        return _noted(row, "no interval: even the best fit is not invariant at this alpha")
    units = effects.units(analysis, column)
    return replace(row, low=found[0] * units, high=found[1] * units)


def _adjusted(analysis: Analysis, column: int) -> Floats:
    return analysis.design.adjust([analysis.design.columns[column]])[0]


def _is_invariant(
    analysis: Analysis, fits: Fits, test: Test, space: Space, target: Floats, hint: Floats
) -> bool:
    """The usual test, on another target."""
    settings, rng = analysis.settings, analysis.stream("starts", test)
    search = fitting.Search(space, target, [hint], rng)
    fit = fitting.fit(analysis.distance, search, max(settings.starts, 2))
    residuals = partial(subtract_fit, target, analysis.features(test), fit.coefficients)

    def passes(draws: list[float]) -> bool:
        laws, _ = routes.null_laws(analysis, test.route, residuals, fits.bootstrap, draws)
        return any(law.p_value(fit.statistic) >= settings.alpha for law in laws)

    if not fit.converged or fit.statistic <= routes.floor(fits.baselines, settings) or passes([]):
        return True
    wants = threshold_named(settings.threshold).wants_null_draws
    if test.route == "full" and not wants(fit.statistic, fits.bootstrap, settings.alpha):
        return False
    return passes(analysis.null_minima(test, space, residuals(), range(settings.resamples)))


def _noted(row: Row, note: str) -> Row:
    return replace(row, note="; ".join(filter(None, [row.note, note])))
