"""The figures that show how near to invariant the best subset is."""

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from wvm.core.subsets import MOST_MISFIT
from wvm.output.report.canvas import BLUE, GREY, VERMILION, WIDTH, embedded, short
from wvm.stages.findings import Nearness

_LEAST_MISFIT, _MOST_BARS = 0.001, 15


@embedded
def misfits(nearness: Nearness) -> Figure:
    without = sorted(nearness.misfits_without.items(), key=lambda pair: -pair[1])[:_MOST_BARS]
    labels = ["the best subset", *(f"best without {short(name, 16)}" for name, _ in without)]
    sizes = [nearness.misfit, *(misfit for _, misfit in without)]
    shown = [max(size, _LEAST_MISFIT) for size in sizes]
    figure = Figure(figsize=(WIDTH, 1.1 + 0.26 * len(labels)))
    axes = figure.subplots()
    left = 0.7 * _LEAST_MISFIT
    axes.barh(0, MOST_MISFIT, height=0.9, color="#cfe5f3", label="counts as nearly invariant")
    colours = [BLUE if nearness.accepted else VERMILION, *[GREY] * len(without)]
    axes.barh(range(len(labels)), shown, height=0.55, color=colours)
    for position, (size, end) in enumerate(zip(sizes, shown, strict=True)):
        axes.text(end * 1.12, position, f"{size:.1%}", va="center", size=9)
    axes.set(xscale="log", xlim=(left, 4 * max(*shown, 2 * MOST_MISFIT)), xlabel="misfit")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    figure.legend(loc="outside upper right")
    return figure


@embedded
def departures(nearness: Nearness) -> Figure:
    labels = list(nearness.departures)
    shifts, spreads = zip(*nearness.departures.values(), strict=True)
    figure = Figure(figsize=(WIDTH, 0.8 + 0.23 * len(labels)))
    axes = figure.subplots()
    axes.axvline(0, color="black", linewidth=1)
    for usual in (-1, 1):
        axes.axvline(usual, color=GREY, linewidth=1, linestyle="--")
    axes.errorbar(shifts, range(len(labels)), xerr=spreads, fmt="o", color=BLUE, capsize=3)
    axes.set_yticks(range(len(labels)), [short(label) for label in labels])
    axes.set(xlabel="residuals, in typical deviations", ylim=(len(labels) - 0.4, -0.6))
    return figure
