"""Confidence intervals: the coefficients of a cause at which an invariant fit still exists."""

from dataclasses import replace
from functools import partial

from wvm.core.regression.space import Space, subtract_fit
from wvm.core.wasserstein import fitting
from wvm.core.wasserstein.draws import barycenter_minima
from wvm.core.wasserstein.inversion import accepted_range
from wvm.stages.analysis import Analysis, Fits
from wvm.stages.decide import sole_column
from wvm.stages.findings import Findings, Row
from wvm.thresholds import Evidence, threshold_named


def add_intervals(analysis: Analysis, fits: Fits, findings: Findings) -> Findings:
    tests = {test.name: position for position, test in enumerate(analysis.selection.tests)}
    rows = [
        _with_interval(analysis, fits, tests[row.predictor], row) if row.status == "cause" else row
        for row in findings.rows
    ]
    return replace(findings, rows=tuple(rows))


def _with_interval(analysis: Analysis, fits: Fits, test: int, row: Row) -> Row:
    column, design = sole_column(analysis, test), analysis.design
    if column is None:
        return _noted(row, "no interval: it has several coefficients")
    space, values = analysis.space(test), design.columns[column]
    # A step of this size adds as much variance as the residuals have.
    own_spread = float(space.residuals(values, space.project(values)).std())
    scale = float(analysis.residuals(None, fits.polished).std()) / max(own_spread, 1e-6)
    accepts = partial(_accepts, analysis, fits, test, column, space)
    found = accepted_range(accepts, fits.polished.coefficients[column], scale)
    if found is None:
        return _noted(row, "no interval: even the best fit is not invariant at this alpha")
    units = design.target_scale / float(design.column_scales[column])
    return replace(row, low=found[0] * units, high=found[1] * units)


def _accepts(
    analysis: Analysis, fits: Fits, test: int, column: int, space: Space, coefficient: float
) -> bool:
    """The usual test without this column, on the target less `coefficient` times it."""
    settings, distance, values = (
        analysis.settings,
        analysis.distance,
        analysis.design.columns[column],
    )
    target = analysis.design.target - coefficient * values
    shift = fits.polished.coefficients[column] - coefficient
    hint = analysis.residuals(None, fits.polished) + shift * values
    rng = analysis.stream("starts", test)
    fit = fitting.fit(distance, fitting.Search(space, target, [hint], rng), max(settings.starts, 2))
    residuals = partial(subtract_fit, target, analysis.features(test), fit.coefficients)
    threshold = threshold_named(settings.threshold)

    def passes(null_draws: list[float]) -> bool:
        laws = threshold.laws(Evidence(distance, residuals, fits.bootstrap, null_draws))
        return any(law.p_value(fit.statistic) >= settings.alpha for law in laws)

    if not fit.converged or passes([]):
        return True
    if not threshold.wants_null_draws(fit.statistic, fits.bootstrap, settings.alpha):
        return False
    streams = analysis.streams("null", test, range(settings.resamples))
    return passes(barycenter_minima(space, distance, residuals(), streams))


def _noted(row: Row, note: str) -> Row:
    return replace(row, note="; ".join(filter(None, [row.note, note])))
