"""Effects with their intervals: forest plots, a dose's curve, and the arms' survival curves."""

from collections.abc import Sequence
from dataclasses import astuple
from itertools import compress
from math import exp, inf, isfinite, log

from wvm import spelling
from wvm.analysis.claims import Effect, Estimate, SurvivalCurve
from wvm.analysis.results import TargetResult
from wvm.output.experiment_words import LARGEST_LOG_EFFECT, RATIOS
from wvm.output.findings import Finding, compared
from wvm.output.report.canvas import (
    BLUE,
    GREY,
    PURPLE,
    VERMILION,
    Canvas,
    Plot,
    RowChart,
    padded,
    short,
)

MOST_ROWS, _MOST_ENVIRONMENTS = 12, 40
_MARKS = {"direct": ("dot", BLUE), "upstream": ("diamond", BLUE), "undecided": ("cross", GREY)}
# Each survival curve has a colour, dashes or none, and a width. The first is the reference's.
_STROKES = (("black", True, 1.2), (BLUE, False, 2.4), (VERMILION, False, 1.2), (PURPLE, True, 2.4))
_RISK_ROW = 40


def drawn(findings: Sequence[Finding]) -> list[Finding]:
    """Return the findings that the plot has room for. One without a size gets no row."""
    return [finding for finding in findings if finding.value is not None][:MOST_ROWS]


def forest(result: TargetResult, findings: Sequence[Finding], alpha: float) -> Canvas:
    """Draw each finding's effect on a target."""
    values = [finding.value or 0.0 for finding in findings]
    intervals = [finding.estimate for finding in findings if finding.estimate]
    title = f"Effects on {short(result.target, 26)}"
    title += f", with {spelling.level(alpha)} intervals" if intervals else ""
    chart = _chart([finding.label for finding in findings], values, intervals, result, title)
    for y, finding, value in zip(chart.rows, findings, values, strict=True):
        if finding.estimate:
            draw_interval(chart, y, finding.estimate, _MARKS[finding.status][1])
        chart.mark(chart.x(value), y, *_MARKS[finding.status])
    chart.legend({finding.verdict: _MARKS[finding.status] for finding in findings})
    return chart


def _is_drawn_as_ratio(effect: Effect) -> bool:
    return effect.has_local_ratios and effect.ratio is not None and 0 < effect.ratio.value < inf


def estimated_environments(effect: Effect) -> dict[str, Estimate]:
    """Return the environments' finite estimates, on the scale on which they are compared."""
    within = effect.by_environment.items()
    if _is_drawn_as_ratio(effect):
        return {label: w.ratio for label, w in within if w.ratio and 0 < w.ratio.value < inf}
    return {label: w.estimate for label, w in within if w.estimate and w.is_finite}


def drawn_environments(effect: Effect) -> dict[str, Estimate]:
    """Return the estimates of the largest environments that have one."""
    if not effect.estimate or not isfinite(effect.estimate.value):
        return {}
    finite = estimated_environments(effect)
    largest = sorted(finite, key=lambda label: -effect.by_environment[label].rows)
    return {label: finite[label] for label in finite if label in largest[:_MOST_ENVIRONMENTS]}


def by_environment(result: TargetResult, effect: Effect, alpha: float) -> Canvas:
    """Draw an effect over all environments, and then within each."""
    is_ratio, within = _is_drawn_as_ratio(effect), drawn_environments(effect)
    pooled = effect.ratio if is_ratio else effect.estimate
    assert pooled
    estimates, labels = [pooled, *within.values()], ["pooled", *within]
    placed = list(map(_logarithm, estimates)) if is_ratio else estimates
    # The widest intervals, of the smallest environments, would squeeze all the others into a line.
    by_width = sorted(placed, key=lambda estimate: estimate.high - estimate.low)
    scaled_to = by_width[: max(3 * len(by_width) // 4, 10)]
    title = f"{short(compared(effect), 36)}, with {spelling.level(alpha)} intervals"
    values = [estimate.value for estimate in placed]
    chart = _chart(labels, values, scaled_to, result, title, is_ratio)
    chart.rule(pooled.value, BLUE, dashed=True)
    alone = f"within one {short(result.environment, 36)}"
    marks = {"pooled": ("diamond", BLUE), alone: ("dot", GREY)}
    for y, estimate in zip(chart.rows, estimates, strict=True):
        shape, colour = marks["pooled" if y == chart.rows[0] else alone]
        draw_interval(chart, y, estimate, colour)
        chart.mark(chart.x(estimate.value), y, shape, colour)
    chart.legend(marks)
    return chart


def dose_curve(result: TargetResult, effect: Effect, alpha: float) -> Canvas:
    """Draw each dose's effect against the lowest."""
    assert effect.dose_response
    doses, estimates = effect.dose_response.doses, effect.dose_response.estimates
    pairs = zip(doses, [Estimate(0, 0, 0), *estimates], strict=True)
    points = [(dose, estimate) for dose, estimate in pairs if estimate]
    title = f"Each dose against the lowest, with {spelling.level(alpha)} intervals"
    ends = padded(end for _, estimate in points for end in (estimate.low, estimate.high))
    y_label = f"change in {short(result.quantity, 26)}"
    plot = Plot(title, padded(doses), ends, short(effect.per), y_label)
    plot.line([(plot.x(dose), plot.y(estimate.value)) for dose, estimate in points], BLUE)
    for dose, estimate in points:
        plot.line([(plot.x(dose), plot.y(end)) for end in (estimate.low, estimate.high)], BLUE)
        plot.mark(plot.x(dose), plot.y(estimate.value), "dot", BLUE)
    return plot


def arms_with_curves(result: TargetResult) -> list[list[Effect]]:
    """Return the arms of each figure of survival curves: a few, of one randomised column."""
    by_source: dict[str, list[Effect]] = {}
    for effect in [effect for effect in result.effects if effect.curves][:MOST_ROWS]:
        by_source.setdefault(effect.source, []).append(effect)
    most = len(_STROKES) - 1
    return [arms[n : n + most] for arms in by_source.values() for n in range(0, len(arms), most)]


def survival_curves(result: TargetResult, arms: Sequence[Effect]) -> Canvas:
    """Draw Kaplan and Meier's curves of some arms and their reference, over the numbers at risk."""
    curves = {arms[0].reference: arms[0].curves[1]} | {arm.arm: arm.curves[0] for arm in arms}
    ticks = arms[0].curves[0].counted_at
    end = max(ticks[-1], *(curve.times[-1] for curve in curves.values()))
    least = min(curve.shares[-1] for curve in curves.values())
    # Rare events would leave the curves in a line along the top of an axis that starts at 0.
    floor = 0.0 if least < 0.75 else min(1 - 1.25 * (1 - least), 0.99)
    title = f"Kaplan-Meier curves, by {short(arms[0].source)}"
    labels, below = (short(result.target, 40), "share without the event"), _RISK_ROW * len(curves)
    plot = Plot(title, (0, end), (floor, 1), *labels, below=below + 20, x_ticks=ticks)
    top = plot.y.start + 58
    plot.text(4, top, "Number at risk", "start")
    for row, ((name, curve), stroke) in enumerate(zip(curves.items(), _STROKES, strict=False)):
        _draw_steps(plot, curve, *stroke)
        y = top + 20 + _RISK_ROW * row
        plot.line([(4, y), (34, y)], *stroke)
        plot.text(40, y, short(name, 40), "start")
        for time, rows in zip(curve.counted_at, curve.at_risk, strict=True):
            plot.text(plot.x(time), y + 17, f"{rows:,}")
    return plot


def _draw_steps(plot: Plot, curve: SurvivalCurve, colour: str, dashed: bool, width: float) -> None:
    xs, ys = list(map(plot.x, curve.times)), list(map(plot.y, curve.shares))
    steps = "".join(f"H{x:.1f}V{y:.1f}" for x, y in zip(xs, ys, strict=True))
    plot.path(f"M{xs[0]:.1f} {plot.y(1):.1f}{steps}", colour, dashed=dashed, width=width)
    censored = compress(zip(xs, ys, strict=True), curve.censored)
    plot.path("".join(f"M{x:.1f} {y:.1f}v-5" for x, y in censored), colour, width=0.6)


def _chart(
    labels: Sequence[str],
    values: Sequence[float],
    scaled_to: Sequence[Estimate],
    result: TargetResult,
    title: str,
    is_ratio: bool = False,
) -> RowChart:
    """Return rows over an axis with no effect in its middle. Ratios are given as logarithms."""
    ends = [end for estimate in scaled_to for end in (estimate.low, estimate.high) if isfinite(end)]
    axis = f"change in {short(result.quantity, 52)}"
    shown = [short(label, 36) for label in labels]
    half_width = max(map(abs, [*ends, *values]))
    low, high = padded([-half_width, half_width])
    if is_ratio:
        span = exp(low), exp(high)
        chart = RowChart(title, shown, span, RATIOS[result.outcome], True, "{:g}".format, top=28)
    else:
        chart = RowChart(title, shown, (low, high), axis, top=28)
    chart.rule(1 if is_ratio else 0)
    return chart


def _logarithm(ratio: Estimate) -> Estimate:
    least, most = exp(-LARGEST_LOG_EFFECT), exp(LARGEST_LOG_EFFECT)
    return Estimate(*(log(min(max(end, least), most)) for end in astuple(ratio)))


def draw_interval(chart: RowChart, y: float, estimate: Estimate, colour: str) -> None:
    """Draw one interval. An end that lies off the axis is an arrow."""
    low, high = estimate.low, estimate.high
    chart.span(y, low, high, colour)
    chart.mark(chart.x(low), y, "left" if low < chart.x.low else "bar", colour)
    chart.mark(chart.x(high), y, "right" if high > chart.x.high else "bar", colour)
