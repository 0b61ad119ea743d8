"""The figures that show how near to invariant the best subset is."""

from wvm.core.subsets import MOST_MISFIT
from wvm.output.report.canvas import BLUE, GREY, VERMILION, WIDTH, RowChart, padded, short
from wvm.stages.results import Nearness

_LEAST_MISFIT, _MOST_BARS = 0.001, 15
_PALE = "#cfe5f3"


def misfits(nearness: Nearness) -> str:
    without = sorted(nearness.misfits_without.items(), key=lambda pair: -pair[1])[:_MOST_BARS]
    labels = ["the best subset", *(f"best without {short(name, 16)}" for name, _ in without)]
    sizes = [nearness.misfit, *(misfit for _, misfit in without)]
    span = 0.7 * _LEAST_MISFIT, 5 * max(*sizes, 2 * MOST_MISFIT)
    chart = RowChart(labels, span, "misfit", True, lambda size: f"{100 * size:g}%", top=28)
    chart.box(WIDTH - 230, 11, 24, 13, _PALE)
    chart.text(WIDTH - 200, 11, "counts as nearly invariant", "start")
    chart.bar(chart.rows[0], MOST_MISFIT, _PALE, height=20)
    colours = [BLUE if nearness.accepted else VERMILION, *[GREY] * len(without)]
    for y, size, colour in zip(chart.rows, sizes, colours, strict=True):
        chart.bar(y, shown := max(size, _LEAST_MISFIT), colour)
        chart.text(chart.x(shown) + 5, y, f"{size:.1%}", "start")
    return chart.address()


def departures(nearness: Nearness) -> str:
    ends = [(shift - spread, shift + spread) for shift, spread in nearness.departures.values()]
    span = padded([-1, 1, *(end for pair in ends for end in pair)])
    chart = RowChart(
        list(map(short, nearness.departures)), span, "residuals, in typical deviations"
    )
    chart.rule(0)
    for usual in (-1, 1):
        chart.rule(usual, GREY, dashed=True)
    for y, (low, high) in zip(chart.rows, ends, strict=True):
        chart.span(y, low, high, BLUE)
        for value, shape in ((low, "bar"), ((low + high) / 2, "dot"), (high, "bar")):
            chart.mark(chart.x(value), y, shape, BLUE)
    return chart.address()
