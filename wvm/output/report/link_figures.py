"""The figures of a link, each of which draws what one of its grades was judged on.

`by_environment` is a forest plot on the scale of the link's sentence, and shows whether the effect
is consistent. `shifts` draws the regressions that confirm or refute it. `by_level` gives a
category's size, and `curve` gives the shape of a number's effect.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import exp, isfinite, log

from wvm import spelling
from wvm.analysis.claims import Estimate, Link, Points
from wvm.analysis.results import TargetResult
from wvm.output import link_words
from wvm.output.report.canvas import (
    BLUE,
    GREY,
    PLOT_WIDTH,
    ROW,
    VERMILION,
    Canvas,
    Plot,
    RowChart,
    padded,
    short,
)
from wvm.output.report.forests import draw_interval
from wvm.regression.outcomes import outcome_named

# A forest plot names up to so many environments. More are ranked by their effects, without names,
# and at most so many of them share the height of so many rows.
MOST_NAMED, MOST_RANKED, _RANKED_ROWS = 30, 150, 14
# A ratio is drawn as no further from 1 than this on the log scale, since it may be 0 or infinite.
_MOST_LOG_RATIO = 30.0
_PREDICTORS = {
    "logistic": "log odds",
    "ordinal": "log odds",
    "poisson": "log rate",
    "cox": "log hazard",
}


@dataclass(frozen=True)
class _Axis:
    """The axis of a forest plot. Sizes are on the linear predictor's scale until they are drawn."""

    name: str
    is_ratio: bool = False

    def at(self, size: float) -> float:
        """Return the number that stands for a size on this axis."""
        return exp(min(max(size, -_MOST_LOG_RATIO), _MOST_LOG_RATIO)) if self.is_ratio else size

    def chart(
        self, title: str, labels: Sequence[str], sizes: Iterable[Estimate], top: float = 6
    ) -> RowChart:
        """Return a chart that has room for these sizes, with a line at no effect."""
        ends = [end for size in sizes for end in (size.low, size.value, size.high)]
        low, high = map(self.at, padded([0.0, *filter(isfinite, ends)]))
        spell = "{:g}".format if self.is_ratio else spelling.number
        chart = RowChart(
            title, labels, (low, high), self.name, self.is_ratio, spell, top, PLOT_WIDTH
        )
        chart.rule(self.at(0))
        return chart

    def draw(self, chart: RowChart, y: float, size: Estimate, shape: str, colour: str) -> None:
        """Draw a size with its interval. An estimate that lies off the axis has no mark."""
        shown = Estimate(self.at(size.value), self.at(size.low), self.at(size.high))
        draw_interval(chart, chart.x, y, shown, colour)
        if chart.x.low <= shown.value <= chart.x.high:
            chart.mark(chart.x(shown.value), y, shape, colour)


def drawn(result: TargetResult, most: int) -> list[Link]:
    """Return the links that get figures: every exposure, and the strongest few that replicate."""
    others = [link for link in result.links if link.holds and not link.is_exposure]
    return [link for link in result.links if link.is_exposure] + others[:most]


def has_forest(link: Link) -> bool:
    """Return whether a link has an effect in each environment, or at least a pooled effect."""
    return bool(estimated_environments(link)) or (link.slope is not None and link.is_straight)


def estimated_environments(link: Link) -> dict[str, Estimate]:
    """Return the multiplier of each environment that has one."""
    return {
        label: within.estimate
        for label, within in link.multipliers.items()
        if within.estimate and within.is_finite
    }


def by_environment(link: Link, result: TargetResult) -> Canvas:
    """Draw a link's pooled effect, its prediction interval, and its effect in each environment.

    A category of several levels, a curve and a block have no single size. Their environments are
    drawn as multiples of the pooled effect.
    """
    axis, pooled = _axis(result), _size(link.slope, link.ratio)
    if pooled is None or not link.is_straight:
        axis, pooled = _Axis("multiple of the pooled effect"), Estimate(1.0, 1.0, 1.0)
    within = {
        label: _times(multiplier, pooled.value)
        for label, multiplier in estimated_environments(link).items()
    }
    predicted = _times(link.prediction, pooled.value) if link.prediction else None
    summaries = {"pooled": pooled} | ({"new environment": predicted} if predicted else {})

    is_named = len(within) <= MOST_NAMED
    labels = [short(label, 16) for label in within] if is_named else [""] * _RANKED_ROWS
    # The widest intervals, of the smallest environments, would squeeze all the others into a line.
    by_width = sorted(within.values(), key=lambda size: size.high - size.low)
    scaled_to = [*summaries.values(), *by_width[: max(3 * len(by_width) // 4, 10)]]
    title = short(link.per if link.per and link.is_straight else link.predictor, 44)
    chart = axis.chart(title, [*summaries, *labels], scaled_to, top=26 if predicted else 6)

    rows = chart.rows[len(summaries) :]
    if is_named:
        for y, size in zip(rows, within.values(), strict=True):
            axis.draw(chart, y, size, "small dot", "black")
    else:
        _draw_ranked(chart, axis, rows, list(within.values()))
    if within:
        chart.rule(axis.at(pooled.value), BLUE)
    axis.draw(chart, chart.rows[0], pooled, "diamond", BLUE)
    if predicted:
        low, high = (chart.x(axis.at(end)) for end in (predicted.low, predicted.high))
        chart.box(low, chart.rows[1], max(high - low, 2), 9, BLUE)
        chart.rule(axis.at(pooled.value / 2), VERMILION, dashed=True)
        chart.line([(6, 11), (28, 11)], VERMILION, dashed=True)
        chart.text(34, 11, "half of the pooled effect", "start")
    return chart


def _draw_ranked(
    chart: RowChart, axis: _Axis, rows: Sequence[float], sizes: Sequence[Estimate]
) -> None:
    """Draw many environments in order of their effects, or evenly spaced ranks of very many."""
    ranked, count = sorted(sizes, key=lambda size: size.value), min(len(sizes), MOST_RANKED)
    for place in range(count):
        share = place / (count - 1)
        size, y = ranked[round(share * (len(ranked) - 1))], rows[0] + share * (rows[-1] - rows[0])
        chart.span(y, axis.at(size.low), axis.at(size.high), "#b5bcc2")
        if chart.x.low <= axis.at(size.value) <= chart.x.high:
            chart.box(chart.x(axis.at(size.value)) - 1.5, y, 3, 3, "black")
    for line, words in enumerate([f"{len(sizes):,}", "environments,", "ranked"], -1):
        chart.text(chart.x.start - 8, (rows[0] + rows[-1]) / 2 + line * ROW, words, "end")


def by_level(link: Link, result: TargetResult) -> Canvas:
    """Draw each level of a category against its reference. A level may have no estimate."""
    axis, levels = _axis(result), link.levels[:MOST_NAMED]
    sizes = [_size(level.slope, level.ratio) for level in levels]
    labels = [short(name, 18) for name in (link.reference, *(level.name for level in levels))]
    title = f"{short(link.predictor, 20)}, against {short(link.reference, 16)}"
    # A level with no events has a ratio without bounds, which would squeeze the other levels.
    bounded = [s for s in sizes if s and not (axis.is_ratio and s.high - s.low > _MOST_LOG_RATIO)]
    chart = axis.chart(title, labels, bounded)
    chart.ring(chart.x(axis.at(0)), chart.rows[0])
    for y, size in zip(chart.rows[1:], sizes, strict=True):
        if size:
            axis.draw(chart, y, size, "dot", BLUE)
    return chart


def _axis(result: TargetResult) -> _Axis:
    ratio_name = link_words.ratio_name(result)
    if ratio_name:
        return _Axis(f"{ratio_name} (log axis)", is_ratio=True)
    return _Axis(f"change in {short(result.quantity, 34)}")


def _size(slope: Estimate | None, ratio: Estimate | None) -> Estimate | None:
    """Return the logarithm of the ratio if there is a ratio, and else the slope."""
    if ratio is None:
        return slope
    least, most = exp(-_MOST_LOG_RATIO), exp(_MOST_LOG_RATIO)
    ends = (ratio.value, ratio.low, ratio.high)
    return Estimate(*(log(min(max(end, least), most)) for end in ends))


def _times(multiplier: Estimate, size: float) -> Estimate:
    low, high = sorted([multiplier.low * size, multiplier.high * size])
    return Estimate(multiplier.value * size, low, high)


def tested_scale(link: Link, result: TargetResult) -> str:
    """Return the scale on which a link was graded, such as "log(y)" or "log odds"."""
    family = outcome_named(result.linkage.outcome).family
    if family in _PREDICTORS:
        return _PREDICTORS[family]
    return f"log({short(result.target, 14)})" if link.is_logged else short(result.quantity, 19)


def curve(link: Link, result: TargetResult) -> Canvas:
    """Draw a number's fitted contribution to the target, with the means of binned rows."""
    fitted, bins = link.figures["curve"], link.figures["bins"]
    name, scale = short(link.quantity or link.predictor), tested_scale(link, result)
    spans = padded([*fitted.x, *bins.x]), padded([*fitted.y, *bins.y])
    plot = Plot("The shape within environments", *spans, name, f"{scale}, centred")
    plot.line(zip(map(plot.x, fitted.x), map(plot.y, fitted.y), strict=True), BLUE, width=2)
    for x, y in zip(bins.x, bins.y, strict=True):
        plot.mark(plot.x(x), plot.y(y), "small dot", GREY)
    return plot


def shifts(link: Link, result: TargetResult, moment: str) -> Canvas:
    """Draw the added-variable plot of the environments' "means" or "spreads" that was tested.

    Both axes are residuals of a regression with an intercept, so every line passes through 0.
    """
    points, name = link.figures[moment], short(link.predictor, 14)
    assert points.slope is not None
    scale = tested_scale(link, result)
    x_label, y_label = {
        "means": (f"shift in {scale} that {name} predicts", f"shift in {scale}"),
        "spreads": (f"variance of {name}'s part of {scale}", f"covariance with {scale}"),
    }[moment]
    x_span = padded([0.0, *points.x])
    lines = {
        "a proxy: 0": (0.0, GREY, True, 1.5),
        "a cause: 1": (1.0, VERMILION, False, 1.2),
        f"fitted: {points.slope:.2f}": (points.slope, BLUE, False, 3.0),
    }
    heights = [slope * end for slope, *_ in lines.values() for end in x_span]
    y_span = padded([*points.y, *heights])
    plot = Plot(f"The environments' {moment}", x_span, y_span, x_label, y_label, top=30)
    for place, (words, (slope, colour, dashed, width)) in enumerate(lines.items()):
        plot.line([(plot.x(end), plot.y(slope * end)) for end in x_span], colour, dashed, width)
        left = 56 + 118 * place
        plot.line([(left, 11), (left + 22, 11)], colour, dashed, width)
        plot.text(left + 27, 11, words, "start")
    plot.text(4, 11, "slopes", "start")
    for x, y in zip(points.x, points.y, strict=True):
        plot.mark(plot.x(x), plot.y(y), "dot" if len(points.x) < 20 else "small dot", "black")
    _label_ends(plot, points)
    return plot


def shifts_verdict(link: Link, moment: str) -> str:
    """Return what the regression of the "means" or the "spreads" showed, with its p-value."""
    points = link.figures[moment]
    assert points.p_value is not None and points.p_value_of_cause is not None

    def stated(p_value: float) -> str:
        return spelling.p_equals(p_value, spelling.LEAST_P_VALUE)

    if link.reason == "refuted" and moment == "means":
        given = f"With {link.rival} allowed for, the" if link.rival else "The"
        return (
            f"The means refute the link. {given} slope is under one half, and less than a "
            f"cause's ({stated(points.p_value_of_cause)})."
        )
    test = f"The test that the slope exceeds a proxy's gives {stated(points.p_value)}"
    # The shifts' p-value is the lesser of the two, so that regression alone decides.
    tested = {name: p.p_value for name, p in link.figures.items() if p.p_value is not None}
    if not link.is_confirmable or moment != min(tested, key=tested.__getitem__):
        return f"{test}. The grade does not rest on it."
    verdict = "confirm" if link.evidence == "confirmed" else "do not confirm"
    return (
        f"The {moment} {verdict} the link. {test}, or {stated(link.adjusted_p_value)} with the "
        "other tests allowed for."
    )


def _label_ends(plot: Plot, points: Points) -> None:
    """Name the two environments that the link sets furthest apart."""
    ordered = sorted(zip(points.x, points.y, points.labels, strict=True))
    for (x, y, label), side in ((ordered[0], 1), (ordered[-1], -1)):
        plot.text(
            plot.x(x) + 9 * side,
            plot.y(y) + 9 * side,
            short(label, 14),
            "start" if side > 0 else "end",
        )
