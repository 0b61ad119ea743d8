"""The figures that hold one target's evidence from comparing environments."""

from wvm.analysis.results import CandidateResult, ModelCheck, Nearness, Residuals, TargetResult
from wvm.output.report.canvas import (
    BLUE,
    GREY,
    ORANGE,
    ROW,
    VERMILION,
    WIDTH,
    Canvas,
    RowChart,
    Scale,
    padded,
    short,
    text_width,
)
from wvm.regression.outcomes import outcome_named

_MARKS = {"cause": ("dot", BLUE), "suspect": ("diamond", ORANGE), "undecided": ("cross", GREY)}
_BOUND = ("left", GREY)
_MOST_ROWS = 30
_LEAST_RATIO = 1e-3
_SPREAD_COLOUR = "#c3c9cf"


def measured(rows: list[CandidateResult]) -> list[CandidateResult]:
    """Return the candidates that the model was fitted without, as only they have a statistic."""
    return [row for row in rows if row.measured != "no" and row.threshold][:_MOST_ROWS]


def statistics(result: TargetResult, rows: list[CandidateResult]) -> Canvas:
    """Draw each statistic over its threshold. An upper bound is an arrow that points left."""
    ratios = [(row.statistic or 0) / (row.threshold or 1) for row in rows]
    span = max(min(0.4, *ratios), _LEAST_RATIO) / 1.6, max(2.5, *ratios) * 1.3
    title = f"How badly {short(result.target)} is fitted without each column"
    labels = [short(row.predictor) for row in rows]
    chart = RowChart(title, labels, span, "statistic ÷ threshold", True, "{:g}".format, top=28)
    chart.rule(1, dashed=True)
    marks = {}
    for y, row, ratio in zip(chart.rows, rows, ratios, strict=True):
        x = chart.x(max(ratio, _LEAST_RATIO))
        if row.measured == "bound" or ratio < _LEAST_RATIO:
            marks["at most this"] = _BOUND
            chart.line([(x - 12, y), (x, y)], GREY)
            chart.mark(x, y, "bar", GREY)
            chart.mark(x - 16, y, *_BOUND)
        else:
            marks[row.status] = _MARKS[row.status]
            chart.mark(x, y, *_MARKS[row.status])
    chart.legend(marks)
    return chart


def with_and_without(result: TargetResult, predictor: str) -> Canvas:
    """Draw each environment's residuals from the fits with and without a predictor."""
    profiles, has_spread = result.profiles[predictor], outcome_named(result.outcome).additive_noise

    def half_width(residuals: Residuals) -> float:
        return residuals.deviation if has_spread else 2 * residuals.error

    every = [*profiles.held.values(), *profiles.dropped.values()]
    span = padded(
        residuals.mean + side * half_width(residuals) for residuals in every for side in (-1, 1)
    )
    labels = [short(label, 16) for label in profiles.held]
    left, top = min(max(map(text_width, labels)) + 14, 150), 52
    width, bottom = (WIDTH - left - 44) / 2, top + ROW * len(labels)
    name = short(predictor, 18)
    canvas = Canvas(
        f"Residuals of {short(result.target, 18)}, with and without {name}", WIDTH, bottom + 48
    )
    rows = [top + ROW * (row + 0.5) for row in range(len(labels))]
    for label, y in zip(labels, rows, strict=True):
        canvas.text(left - 8, y, label, "end")
    for side, (word, profile) in enumerate(
        (("with", profiles.held), ("without", profiles.dropped))
    ):
        start = left + side * (width + 28)
        x = Scale(*span, start, start + width)
        canvas.text(start + width / 2, top - 12, f"{word} {name}")
        for y, residuals in zip(rows, profile.values(), strict=True):
            if has_spread:
                low, high = (
                    x(residuals.mean - residuals.deviation),
                    x(residuals.mean + residuals.deviation),
                )
                canvas.box(low, y, high - low, 10, _SPREAD_COLOUR)
            canvas.line(
                [(x(residuals.mean + step * residuals.error), y) for step in (-2, 2)], BLUE, width=2
            )
            canvas.mark(x(residuals.mean), y, "small dot", BLUE)
        canvas.line([(x(0), top), (x(0), bottom)], width=1, dashed=True)
        canvas.axis_below(x, bottom)
    units = f"residual, in units of {short(result.quantity, 30)}"
    canvas.text(left + width + 14, bottom + 36, units if has_spread else "observed less expected")
    marks = {"mean ± 2 standard errors": ("small dot", BLUE)}
    canvas.legend(
        marks | ({"± 1 standard deviation": ("band", _SPREAD_COLOUR)} if has_spread else {})
    )
    return canvas


def departures(result: TargetResult, nearness: Nearness) -> Canvas:
    """Draw the best subset's residuals in each environment."""
    has_spread = outcome_named(result.outcome).additive_noise
    ends = [(shift - spread, shift + spread) for shift, spread in nearness.departures.values()]
    span = padded([-1, 1, *(end for pair in ends for end in pair if has_spread)])
    title = f"Residuals of the best model of {short(result.target)}"
    labels = list(map(short, nearness.departures))
    chart = RowChart(title, labels, span, "residuals, in typical deviations", top=28)
    for y, (low, high) in zip(chart.rows, ends, strict=True):
        if has_spread:
            chart.box(chart.x(low), y, chart.x(high) - chart.x(low), 10, _SPREAD_COLOUR)
        chart.mark(chart.x((low + high) / 2), y, "small dot", BLUE)
    chart.rule(0, dashed=True)
    spread = {"± 1 standard deviation": ("band", _SPREAD_COLOUR)} if has_spread else {}
    chart.legend({"mean": ("small dot", BLUE)} | spread)
    return chart


def disagreement(result: TargetResult, check: ModelCheck) -> Canvas:
    """Draw how far each environment's residuals lie from the typical one's."""
    labels = list(check.gaps)[: _MOST_ROWS // 2]
    span = 0, 1.05 * max(check.gaps.values()) or 1.0
    title = f"Where the model of {short(result.target)} fails"
    axis = "distance from the typical environment"
    chart = RowChart(title, [short(label, 26) for label in labels], span, axis, top=28)
    for y, label in zip(chart.rows, labels, strict=True):
        chart.bar(y, check.gaps[label], VERMILION if label in check.disagreeing else _SPREAD_COLOUR)
    chart.legend({"farthest": ("band", VERMILION), "the others": ("band", _SPREAD_COLOUR)})
    return chart
