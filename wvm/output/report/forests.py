"""Effects with their intervals: forest plots, a dose's curve, and the arms' survival curves."""

from collections.abc import Sequence
from dataclasses import astuple
from itertools import compress
from math import exp, inf, isfinite

from wvm import spelling
from wvm.analysis.claims import LARGEST_LOG_EFFECT, Effect, Estimate, SurvivalCurve
from wvm.analysis.results import TargetResult
from wvm.output.experiment_words import RATIOS
from wvm.output.findings import Finding, Grade, compared, unlike_units
from wvm.output.report.canvas import (
    BLUE,
    GREY,
    PURPLE,
    VERMILION,
    Canvas,
    Plot,
    RowChart,
    Scale,
    padded,
    short,
)

MOST_ROWS, _MOST_ENVIRONMENTS = 10, 40
_FOREST_WIDTH, _FINDING_ROW, _AXIS = 440, 58, 24
_MARKS: dict[Grade, tuple[str, str]] = {
    "direct cause": ("dot", BLUE),
    "effect shown": ("dot", BLUE),
    "cause, perhaps indirect": ("diamond", BLUE),
    "confirmed link": ("diamond", GREY),
    "consistent link": ("diamond", GREY),
    "replicated link": ("diamond", GREY),
}
# Each survival curve has a colour, dashes or none, and a width. The first is the reference's.
_STROKES = (("black", True, 1.2), (BLUE, False, 2.4), (VERMILION, False, 1.2), (PURPLE, True, 2.4))
_RISK_ROW = 40


def by_measure(findings: Sequence[Finding]) -> list[list[Finding]]:
    """Return the rows of each forest plot. Only effects of one measure can share an axis."""
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding.measure, []).append(finding)
    return list(groups.values())


def forest(findings: Sequence[Finding], alpha: float) -> Canvas:
    """Draw the table of findings. Each row's words stand above its interval, to fit a phone.

    On a shared axis, a column in small units would look strong. So where the units are unlike,
    each row has a separate axis.
    """
    measure, is_shared = findings[0].measure, not unlike_units(findings)
    height = _FINDING_ROW + _AXIS * (not is_shared)
    title = f"{short(measure[0].upper() + measure[1:], 34)}, with {spelling.level(alpha)} intervals"
    canvas = Canvas(title, _FOREST_WIDTH, height * len(findings) + _AXIS * is_shared + 6)
    if is_shared:
        scales = [_scale_of(findings, centred=False)] * len(findings)
        has_axis = [False] * (len(findings) - 1) + [True]
    else:
        scales = [_scale_of([finding], centred=True) for finding in findings]
        has_axis = [finding.estimate is not None for finding in findings]
    for row, (finding, x) in enumerate(zip(findings, scales, strict=True)):
        top, (shape, colour) = height * row, _MARKS.get(finding.grade, ("cross", GREY))
        canvas.line([(0, top), (_FOREST_WIDTH, top)], "#d9dee3", width=1)
        canvas.text(2, top + 12, short(finding.label, 52), "start", bold=True)
        canvas.text(2, top + 29, finding.size, "start")
        canvas.text(_FOREST_WIDTH - 2, top + 29, finding.grade, "end")
        y, none = top + _FINDING_ROW - 11, x(1 if finding.is_ratio else 0)
        if is_shared or finding.estimate:
            canvas.line([(none, y - 8), (none, y + 11)], width=1)
        if finding.estimate:
            draw_interval(canvas, x, y, finding.estimate, colour)
            canvas.mark(x(finding.estimate.value), y, shape, colour)
        if has_axis[row]:
            canvas.axis_below(x, top + _FINDING_ROW, "{:g}".format)
    return canvas


def _scale_of(findings: Sequence[Finding], centred: bool) -> Scale:
    """Return an axis that holds some rows' intervals, and the value that means no effect."""
    is_ratio = findings[0].is_ratio
    placed = [f.estimate.logarithm() if is_ratio else f.estimate for f in findings if f.estimate]
    ends = [end for estimate in placed for end in astuple(estimate) if isfinite(end)]
    if is_ratio:  # A ratio that has only a bound would squeeze the others.
        ends = [end for end in ends if abs(end) < LARGEST_LOG_EFFECT / 2]
    low, high = padded([0.0, *ends, *(-end for end in ends if centred)])
    span = (exp(low), exp(high)) if is_ratio else (low, high)
    return Scale(*span, 16, _FOREST_WIDTH - 16, is_ratio)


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
    placed = list(map(Estimate.logarithm, estimates)) if is_ratio else estimates
    # The widest intervals, of the smallest environments, would squeeze all the others into a line.
    by_width = sorted(placed, key=lambda estimate: estimate.high - estimate.low)
    scaled_to = by_width[: max(3 * len(by_width) // 4, 10)]
    title = f"{short(compared(effect), 48)}, {spelling.level(alpha)} intervals"
    values = [estimate.value for estimate in placed]
    chart = _chart(labels, values, scaled_to, result, title, is_ratio)
    chart.rule(pooled.value, BLUE, dashed=True)
    alone = f"within one {short(result.environment, 36)}"
    marks = {"pooled": ("diamond", BLUE), alone: ("dot", GREY)}
    for y, estimate in zip(chart.rows, estimates, strict=True):
        shape, colour = marks["pooled" if y == chart.rows[0] else alone]
        draw_interval(chart, chart.x, y, estimate, colour)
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


def draw_interval(canvas: Canvas, x: Scale, y: float, estimate: Estimate, colour: str) -> None:
    """Draw one interval. An end that lies off the axis is an arrow."""
    low, high = estimate.low, estimate.high
    canvas.line([(x(low), y), (x(high), y)], colour)
    canvas.mark(x(low), y, "left" if low < x.low else "bar", colour)
    canvas.mark(x(high), y, "right" if high > x.high else "bar", colour)
