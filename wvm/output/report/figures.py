"""The figures for one target. Each function returns an image's address."""

from itertools import product
from math import ceil, isinf

import numpy as np

from wvm.output.report.canvas import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    VERMILION,
    WIDTH,
    Canvas,
    RowChart,
    Scale,
    padded,
    short,
)
from wvm.stages.results import PROFILE_LEVELS, CandidateResult, ModelCheck, TargetResult

_MARKS = {"cause": ("dot", BLUE), "suspect": ("diamond", ORANGE), "undecided": ("cross", GREY)}
_MOST_ROWS = 30
_LEAST_RATIO = 1e-3
_PANEL, _LEFT = (216, 140), 84  # pixels


def statistics(rows: list[CandidateResult]) -> str:
    rows = rows[:_MOST_ROWS]
    ratios = [max((row.statistic or 0) / (row.threshold or 1), _LEAST_RATIO) for row in rows]
    span = min(0.4, *ratios) / 1.3, max(2.5, *ratios) * 1.3
    labels = [short(row.predictor) for row in rows]
    chart = RowChart(labels, span, "statistic ÷ threshold", True, "{:g}".format, top=28)
    chart.rule(1, dashed=True)
    for y, row, ratio in zip(chart.rows, rows, ratios, strict=True):
        chart.span(y, 1, ratio, "#cccccc")
        chart.mark(chart.x(ratio), y, *_MARKS[row.status])
    for place, status in enumerate(dict.fromkeys(row.status for row in rows)):
        chart.mark(WIDTH / 3 + 110 * place, 11, *_MARKS[status])
        chart.text(WIDTH / 3 + 110 * place + 10, 11, status, "start")
    return chart.address()


def residuals(result: TargetResult, predictor: str) -> str:
    """Each environment's quantiles, and below, less their mean: there, zero is invariance."""
    contrast, (width, height) = result.profiles[predictor], _PANEL
    quantiles = np.array([list(profile.values()) for profile in (contrast.held, contrast.dropped)])
    panels = {
        "residual": quantiles,
        "gap from average": quantiles - quantiles.mean(1, keepdims=True),
    }
    styles = [(colour, dashed) for dashed, colour in product((False, True), PALETTE)]
    legend = 2 * height + 106
    canvas = Canvas(WIDTH, legend + 20 * ceil(len(contrast.held) / 3))
    for (row, (title, values)), side in product(enumerate(panels.items()), (0, 1)):
        left, bottom = _LEFT + side * (width + 24), 24 + height + row * (height + 18)
        x = Scale(0, 100, left, left + width)
        y = Scale(*padded([values.min(), values.max()]), bottom, bottom - height)
        canvas.axis_below(x, bottom, "{:g}".format if row else lambda _: "")
        canvas.axis_beside(y, left, labelled=not side)
        for curve, style in zip(values[side].tolist(), styles, strict=False):
            pairs = zip(PROFILE_LEVELS, curve, strict=True)
            canvas.line(((x(100 * level), y(value)) for level, value in pairs), *style)
        heading = "percentile" if row else f"{'without' if side else 'with'} {short(predictor, 18)}"
        canvas.text(left + width / 2, bottom + 34 if row else 11, heading)
        canvas.text(10, bottom - height / 2, "" if side else title, turn=-90)
    for place, (label, style) in enumerate(zip(contrast.held, styles, strict=False)):
        left, middle = 10 + place % 3 * 184, legend + place // 3 * 20
        canvas.line([(left, middle), (left + 22, middle)], *style, width=2)
        canvas.text(left + 28, middle, short(label, 18), "start")
    return canvas.address()


def disagreement(check: ModelCheck) -> str:
    labels = list(check.gaps)[: _MOST_ROWS // 2]
    span = 0, 1.05 * max(check.gaps.values()) or 1.0
    chart = RowChart([short(n, 26) for n in labels], span, "distance from the typical environment")
    for y, label in zip(chart.rows, labels, strict=True):
        chart.bar(y, check.gaps[label], VERMILION if label in check.disagreeing else GREY)
    return chart.address()


def intervals(rows: list[CandidateResult]) -> str:
    ends = [(row.low or 0.0, row.coefficient or 0.0, row.high or 0.0) for row in rows]
    span = padded([0.0, *(value for three in ends for value in three if not isinf(value))])
    labels = [short(row.predictor) for row in rows]
    chart = RowChart(labels, span, "change in the target per unit of the cause")
    chart.rule(0, GREY, dashed=True)
    for y, (low, estimate, high) in zip(chart.rows, ends, strict=True):
        chart.span(y, low, high, BLUE)
        chart.mark(chart.x(estimate), y, "dot", BLUE)
        chart.mark(chart.x(low), y, "left" if isinf(low) else "bar", BLUE)
        chart.mark(chart.x(high), y, "right" if isinf(high) else "bar", BLUE)
    return chart.address()
