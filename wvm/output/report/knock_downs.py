"""The figure of how far each experiment moved its own column."""

from math import isfinite

from wvm import spelling
from wvm.output.report.canvas import (
    BLUE,
    GREY,
    VERMILION,
    WIDTH,
    Canvas,
    Scale,
    padded,
    short,
    text_width,
)
from wvm.stages.claims import Estimate
from wvm.stages.experiments.controls import Controls

_MOST_NAMED = 32
_TOP, _BOTTOM, _LEFT = 28, 168, 62  # pixels
_MARKS = {
    "lowered": ("small dot", BLUE),
    "not shown to move": ("cross", GREY),
    "raised": ("diamond", VERMILION),
}


def ranked(controls: Controls) -> dict[str, Estimate]:
    """Return each source's effect on itself, in its own deviations, most lowered first."""
    scaled = {
        one.source: Estimate(*(end / one.deviation for end in (own.value, own.low, own.high)))
        for one in controls.sources
        if (own := one.own) and one.deviation and isfinite(own.value / one.deviation)
    }
    return dict(sorted(scaled.items(), key=lambda pair: pair[1].value))


def verdict(own: Estimate) -> str:
    return "lowered" if own.high < 0 else "raised" if own.low > 0 else "not shown to move"


def figure(sizes: dict[str, Estimate], alpha: float) -> Canvas:
    """Draw the sources side by side. Too many to name become a curve, of the same size."""
    labels = [short(name, 12) for name in sizes] if len(sizes) <= _MOST_NAMED else []
    below = max(map(text_width, labels)) + 10 if labels else 46
    title = f"Each experiment's own column, with {spelling.level(alpha)} intervals"
    canvas = Canvas(title, WIDTH, _BOTTOM + below)
    # Among many sources, the widest intervals would squeeze all the others into a line.
    by_width = sorted(sizes.values(), key=lambda own: own.high - own.low)
    scaled_to = by_width if labels else by_width[: 3 * len(by_width) // 4]
    ends = [end for own in scaled_to for end in (own.low, own.high) if isfinite(end)]
    y = Scale(*padded([0, *ends, *(own.value for own in by_width)]), _BOTTOM, _TOP)
    x = Scale(0.5, len(sizes) + 0.5, _LEFT, min(WIDTH - 20, _LEFT + 60 * len(sizes)))
    canvas.text(10, (_TOP + _BOTTOM) / 2, "change, in SDs", turn=-90)
    canvas.line([(_LEFT, _TOP), (_LEFT, _BOTTOM)], width=1)
    for tick in y.ticks():
        canvas.line([(_LEFT - 4, y(tick)), (_LEFT, y(tick))], width=1)
        canvas.text(_LEFT - 7, y(tick), spelling.number(tick), "end")
    places = [(x(rank), own) for rank, own in enumerate(sizes.values(), 1)]
    shown = {}
    for words, (shape, colour) in _MARKS.items():
        own_places = [(at, own) for at, own in places if verdict(own) == words]
        if own_places:
            shown[f"{words} ({len(own_places):,})"] = shape if labels else "band", colour
            steps = (f"M{at:.1f} {y(own.low):.1f}V{y(own.high):.1f}" for at, own in own_places)
            canvas.path("".join(steps), colour, width=min(1.2, 400 / len(sizes)))
        for at, own in own_places if labels else ():
            canvas.mark(at, y(own.value), shape, colour)
    canvas.line([(x.start, y(0)), (x.end, y(0))], dashed=True, width=1)
    for rank, label in enumerate(labels, 1):
        canvas.text(x(rank), _BOTTOM + 6, label, "end", turn=-90)
    if not labels:
        canvas.line([(at, y(own.value)) for at, own in places], width=1.5)
        canvas.axis_below(x, _BOTTOM, spelling.number)
        canvas.text((x.start + x.end) / 2, _BOTTOM + 36, "sources, from the most lowered")
    canvas.legend(shown)
    return canvas
