"""A link's curve, and the environments' shifts beside what that curve predicts."""

from wvm.analysis.claims import Link, Points
from wvm.analysis.results import TargetResult
from wvm.output.report.canvas import BLUE, GREY, Canvas, Plot, RowChart, padded, short


def curve(link: Link, result: TargetResult) -> Canvas:
    """Draw the link's fitted contribution to the target, with the means of binned rows."""
    fitted, bins = link.figures["curve"], link.figures["bins"]
    name, scale = short(link.quantity or link.predictor), _scale(result)
    title, axis = f"{scale} by {name}, within environments", f"{scale}, less its mean"
    if fitted.labels:
        labels = [short(label) for label in fitted.labels]
        chart = RowChart(title, labels, padded([0.0, *fitted.y]), axis)
        chart.rule(0)
        for row, value in zip(chart.rows, fitted.y, strict=True):
            chart.mark(chart.x(value), row, "dot", BLUE)
        return chart
    plot = Plot(title, padded([*fitted.x, *bins.x]), padded([*fitted.y, *bins.y]), name, axis)
    plot.line(zip(map(plot.x, fitted.x), map(plot.y, fitted.y), strict=True), BLUE, width=2)
    for x, y in zip(bins.x, bins.y, strict=True):
        plot.mark(plot.x(x), plot.y(y), "small dot", GREY)
    return plot


def shifts(link: Link, result: TargetResult, moment: str) -> Canvas:
    """Draw each environment's mean or spread against the link's prediction of it."""
    points, name = link.figures[moment], short(link.predictor)
    scale = _scale(result)
    title, x_label, y_label = {
        "means": ("The environments' means", f"shift that {name} predicts", f"shift in {scale}"),
        "spreads": (
            "The environments' spreads",
            f"variance that {name} adds",
            f"covariance with {scale}",
        ),
    }[moment]
    span = padded([*points.x, *points.y])
    plot = Plot(title, span, span, x_label, y_label)
    middle = sum(points.y) / len(points.y)
    plot.line([(plot.x(end), plot.y(end)) for end in span], BLUE, width=2)
    plot.line([(plot.x(end), plot.y(middle)) for end in span], GREY, dashed=True)
    for x, y in zip(points.x, points.y, strict=True):
        plot.mark(plot.x(x), plot.y(y), "dot" if len(points.x) < 30 else "small dot", "black")
    _label_ends(plot, points)
    return plot


def _scale(result: TargetResult) -> str:
    plain = result.quantity if result.outcome == "continuous" else result.target
    return short(result.linkage.scale or plain or result.target)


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
