"""A link's curve, and the environments' shifts beside what that curve predicts."""

from wvm import spelling
from wvm.output.report.canvas import BLUE, GREY, Canvas, RowChart, Scale, padded, short, text_width
from wvm.stages.claims import Link, Points
from wvm.stages.results import TargetResult

_WIDTH, _HEIGHT = 420, 250


def curve(link: Link, result: TargetResult) -> Canvas:
    """Draw what the link adds to the target, and the rows' means about that."""
    fitted, bins = link.figures["curve"], link.figures["bins"]
    name, scale = short(link.predictor), short(result.linkage.scale or result.target)
    title, axis = f"{scale} by {name}, within environments", f"{scale}, less its mean"
    if fitted.labels:
        labels = [short(label) for label in fitted.labels]
        chart = RowChart(title, labels, padded([0.0, *fitted.y]), axis)
        chart.rule(0)
        for row, value in zip(chart.rows, fitted.y, strict=True):
            chart.mark(chart.x(value), row, "dot", BLUE)
        return chart
    plot = _Plot(title, padded([*fitted.x, *bins.x]), padded([*fitted.y, *bins.y]), name, axis)
    plot.line(zip(map(plot.x, fitted.x), map(plot.y, fitted.y), strict=True), BLUE, width=2)
    for x, y in zip(bins.x, bins.y, strict=True):
        plot.mark(plot.x(x), plot.y(y), "small dot", GREY)
    return plot


def shifts(link: Link, result: TargetResult, moment: str) -> Canvas:
    """Draw each environment's mean or spread against the link's prediction of it."""
    points, name = link.figures[moment], short(link.predictor)
    scale = short(result.linkage.scale or result.target)
    title, across, up = {
        "means": ("The environments' means", f"shift that {name} predicts", f"shift in {scale}"),
        "spreads": (
            "The environments' spreads",
            f"variance that {name} adds",
            f"covariance with {scale}",
        ),
    }[moment]
    span = padded([*points.x, *points.y])
    plot = _Plot(title, span, span, across, up)
    middle = sum(points.y) / len(points.y)
    plot.line([(plot.x(end), plot.y(end)) for end in span], BLUE, width=2)
    plot.line([(plot.x(end), plot.y(middle)) for end in span], GREY, dashed=True)
    for x, y in zip(points.x, points.y, strict=True):
        plot.mark(plot.x(x), plot.y(y), "dot" if len(points.x) < 30 else "small dot", "black")
    _label_ends(plot, points)
    return plot


def _label_ends(plot: "_Plot", points: Points) -> None:
    """Name the two environments that the link sets furthest apart."""
    ordered = sorted(zip(points.x, points.y, points.labels, strict=True))
    for (x, y, label), side in ((ordered[0], 1), (ordered[-1], -1)):
        plot.text(
            plot.x(x) + 9 * side,
            plot.y(y) + 9 * side,
            short(label, 14),
            "start" if side > 0 else "end",
        )


class _Plot(Canvas):
    """Two axes. `x` and `y` give the pixels."""

    def __init__(
        self, title: str, xs: tuple[float, float], ys: tuple[float, float], across: str, up: str
    ) -> None:
        super().__init__(title, _WIDTH, _HEIGHT + 48)
        self.y = Scale(*ys, _HEIGHT, 8)
        ticks = {tick: spelling.number(tick) for tick in self.y.ticks()}
        left = 30 + max(map(text_width, ticks.values()), default=0)
        self.x = Scale(*xs, left, _WIDTH - 20)
        self.axis_below(self.x, _HEIGHT, spelling.number)
        self.line([(left, self.y.start), (left, self.y.end)], width=1)
        for tick, text in ticks.items():
            self.line([(left - 4, self.y(tick)), (left, self.y(tick))], width=1)
            self.text(left - 7, self.y(tick), text, "end")
        self.text((left + self.x.end) / 2, _HEIGHT + 36, across)
        self.text(10, _HEIGHT / 2, up, turn=-90)
