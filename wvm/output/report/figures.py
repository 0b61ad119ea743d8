"""The figures for one target."""

from itertools import cycle, product
from math import ceil, isinf

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from wvm.output.report.canvas import BLUE, GREY, ORANGE, PALETTE, VERMILION, WIDTH, embedded, short
from wvm.stages.findings import PROFILE_LEVELS, Findings, ModelCheck, Row

_MARKS = {"cause": (BLUE, "o"), "suspect": (ORANGE, "D"), "undecided": (GREY, "x")}
_MOST_ROWS = 30
_LEAST_RATIO = 1e-3


def _rows_figure(rows: int, margin: float = 1.0) -> Figure:
    return Figure(figsize=(WIDTH, margin + 0.23 * rows))


@embedded
def statistics(rows: list[Row]) -> Figure:
    rows = rows[:_MOST_ROWS]
    figure = _rows_figure(len(rows), margin=1.2)
    axes = figure.subplots()
    ratios = [max((row.statistic or 0) / (row.threshold or 1), _LEAST_RATIO) for row in rows]
    axes.axvline(1, color="black", linewidth=1, linestyle="--", label="threshold")
    axes.hlines(range(len(rows)), 1, ratios, color="#cccccc", linewidth=1, zorder=1)
    for status, (colour, marker) in _MARKS.items():
        if own := [position for position, row in enumerate(rows) if row.status == status]:
            axes.scatter([ratios[p] for p in own], own, color=colour, marker=marker, label=status)
    axes.set_xscale("log")
    axes.set_xlim(min(0.4, *ratios) / 1.3, max(2.5, *ratios) * 1.3)
    if max(ratios) / min(ratios) < 300:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(range(len(rows)), [short(row.predictor) for row in rows])
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="statistic ÷ threshold")
    figure.legend(loc="outside upper center", ncols=4)
    return figure


@embedded
def residuals(findings: Findings, predictor: str) -> Figure:
    """Each environment's quantiles less their mean over environments: zero is invariance."""
    contrast = findings.contrasts[predictor]
    legend = 0.2 * ceil(len(contrast.held) / 3)
    figure = Figure(figsize=(WIDTH, 4 + legend))
    # There is one of these for each cause, and automatic layout would double their cost.
    figure.set_layout_engine("none")
    margins = {"left": 0.16, "right": 0.98, "top": 0.93, "bottom": (0.65 + legend) / (4 + legend)}
    grid = figure.subplots(2, 2, sharex=True, sharey="row", gridspec_kw=margins | {"wspace": 0.1})
    profiles = {"with": contrast.held, "without": contrast.dropped}
    percents = [100 * level for level in PROFILE_LEVELS]
    for (word, profile), (above, below) in zip(profiles.items(), grid.T, strict=True):
        typical = [sum(level) / len(level) for level in zip(*profile.values(), strict=True)]
        styles = cycle(product(("-", "--"), PALETTE))
        for quantiles, (dashes, colour) in zip(profile.values(), styles, strict=False):
            above.plot(percents, quantiles, dashes, color=colour, linewidth=1.2)
            gaps = [own - usual for own, usual in zip(quantiles, typical, strict=True)]
            below.plot(percents, gaps, dashes, color=colour, linewidth=1.2)
        above.set_title(f"{word} {short(predictor)}")
        below.set(xlabel="percentile", xticks=(0, 50, 100))
    grid[0, 0].set_ylabel("residual")
    grid[1, 0].set_ylabel("gap from average")
    labels = [short(label, 18) for label in contrast.held]
    figure.legend(grid[0, 0].lines, labels, loc="lower center", ncols=3, fontsize=9)
    return figure


@embedded
def disagreement(check: ModelCheck) -> Figure:
    labels = list(check.gaps)[: _MOST_ROWS // 2]
    figure = _rows_figure(len(labels), margin=0.8)
    axes = figure.subplots()
    colours = [VERMILION if label in check.disagreeing else GREY for label in labels]
    axes.barh(range(len(labels)), [check.gaps[label] for label in labels], color=colours)
    axes.set_yticks(range(len(labels)), [short(label, 26) for label in labels])
    axes.set(xlabel="distance from the typical environment", ylim=(len(labels) - 0.4, -0.6))
    return figure


@embedded
def intervals(rows: list[Row]) -> Figure:
    figure = _rows_figure(len(rows))
    axes = figure.subplots()
    ends = [(row.low or 0.0, row.coefficient or 0.0, row.high or 0.0) for row in rows]
    finite = [0.0, *(value for three in ends for value in three if not isinf(value))]
    margin = 0.15 * (max(finite) - min(finite)) or 1.0
    left, right = min(finite) - margin, max(finite) + margin
    axes.axvline(0, color=GREY, linewidth=1, linestyle="--")
    for position, (low, estimate, high) in enumerate(ends):
        axes.hlines(position, max(low, left), min(high, right), color=BLUE)
        axes.plot(estimate, position, "o", color=BLUE)
        axes.plot(max(low, left), position, "<" if isinf(low) else "|", color=BLUE)
        axes.plot(min(high, right), position, ">" if isinf(high) else "|", color=BLUE)
    axes.set_yticks(range(len(rows)), [short(row.predictor) for row in rows])
    axes.set(xlabel="change in the target per unit of the cause", ylim=(len(rows) - 0.4, -0.6))
    return figure
