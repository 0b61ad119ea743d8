"""Effects with their intervals: forest plots, with 0 in the middle, and a dose's curve."""

from collections.abc import Sequence
from math import isfinite

from wvm import spelling
from wvm.analysis.claims import Effect, Estimate
from wvm.analysis.results import TargetResult
from wvm.output.findings import Finding, compared
from wvm.output.report.canvas import BLUE, GREY, Canvas, Plot, RowChart, padded, short

MOST_ROWS, _MOST_ENVIRONMENTS = 12, 40
_MARKS = {"direct": ("dot", BLUE), "upstream": ("diamond", BLUE), "undecided": ("cross", GREY)}


def drawn(findings: Sequence[Finding]) -> list[Finding]:
    """Return the findings that the plot has room for. One without a size gets no row."""
    return [finding for finding in findings if finding.value is not None][:MOST_ROWS]


def forest(result: TargetResult, findings: Sequence[Finding], alpha: float) -> Canvas:
    """Draw each finding's effect on a target."""
    values = [finding.value or 0.0 for finding in findings]
    intervals = [finding.estimate for finding in findings if finding.estimate]
    title = f"Effects on {short(result.target, 26)}"
    title += f", with {spelling.level(alpha)} intervals" if intervals else ""
    chart = _chart(
        [finding.label for finding in findings], values, intervals, result, title, top=28
    )
    for y, finding, value in zip(chart.rows, findings, values, strict=True):
        if finding.estimate:
            draw_interval(chart, y, finding.estimate, _MARKS[finding.status][1])
        chart.mark(chart.x(value), y, *_MARKS[finding.status])
    chart.legend({finding.verdict: _MARKS[finding.status] for finding in findings})
    return chart


def drawn_environments(effect: Effect) -> dict[str, Estimate]:
    """Return the estimates of the largest environments that have one."""
    if not effect.estimate or not isfinite(effect.estimate.value):
        return {}
    finite = {label: within for label, within in effect.by_environment.items() if within.is_finite}
    largest = sorted(finite, key=lambda label: -finite[label].rows)[:_MOST_ENVIRONMENTS]
    return {
        label: within.estimate
        for label, within in finite.items()
        if label in largest and within.estimate
    }


def by_environment(result: TargetResult, effect: Effect, alpha: float) -> Canvas:
    """Draw an effect over all environments, and then within each."""
    assert effect.estimate
    within = drawn_environments(effect)
    estimates = [effect.estimate, *within.values()]
    # The widest intervals, of the smallest environments, would squeeze all the others into a line.
    by_width = sorted(estimates, key=lambda estimate: estimate.high - estimate.low)
    scaled_to = by_width[: max(3 * len(by_width) // 4, 10)]
    title = f"{short(compared(effect), 36)}, with {spelling.level(alpha)} intervals"
    values = [estimate.value for estimate in estimates]
    chart = _chart(["pooled", *within], values, scaled_to, result, title, top=28)
    chart.rule(effect.estimate.value, BLUE, dashed=True)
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


def _chart(
    labels: Sequence[str],
    values: Sequence[float],
    scaled_to: Sequence[Estimate],
    result: TargetResult,
    title: str,
    top: float,
) -> RowChart:
    ends = [end for estimate in scaled_to for end in (estimate.low, estimate.high) if isfinite(end)]
    axis = f"change in {short(result.quantity, 52)}"
    shown = [short(label, 36) for label in labels]
    half_width = max(map(abs, [*ends, *values]))
    chart = RowChart(title, shown, padded([-half_width, half_width]), axis, top=top)
    chart.rule(0)
    return chart


def draw_interval(chart: RowChart, y: float, estimate: Estimate, colour: str) -> None:
    """Draw one interval. An end that lies off the axis is an arrow."""
    low, high = estimate.low, estimate.high
    chart.span(y, low, high, colour)
    chart.mark(chart.x(low), y, "left" if low < chart.x.low else "bar", colour)
    chart.mark(chart.x(high), y, "right" if high > chart.x.high else "bar", colour)
