"""The SVG drawing that every figure shares: colours, marks, axes and legends.

`Canvas` is a blank picture, `RowChart` has labelled rows over one axis, and `Plot` has two axes. No
figure tells anything by colour alone, so each can be printed in grey. The SVG is written directly,
since Matplotlib took longer over a report than the analysis did.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from math import ceil, floor, log10
from unicodedata import east_asian_width

from wvm import spelling
from wvm.spelling import printable

Point = tuple[float, float]

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
VERMILION = "#D55E00"
PURPLE = "#9c3f7c"  # darker than theirs, so that a thin line shows
GREY = "#777777"

# At these sizes, in pixels, the text stays legible when shrunk to a phone.
WIDTH = 560
ROW = 22
_TITLE = 26
PLOT_WIDTH, _PLOT_HEIGHT = 420, 250

_MARK_PATHS = {
    "dot": "m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
    "small dot": "m-2.5 0a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0-5 0",
    "diamond": "m-5 0l5 5l5-5l-5-5z",
    "small diamond": "m-3 0l3 3l3-3l-3-3z",
    "speck": "m-.5-.5h1v1h-1z",
    "cross": "m-4-4l8 8m0-8l-8 8",
    "band": "m-7-4h14v8h-14z",
    "corner": "m0 0h-5l5 5z",
    "slash": "m-6 6l12-12",
    "bar": "m0-4v8",
    "left": "l7-4v8z",
    "right": "l-7-4v8z",
}


def short(name: str, most: int = 22) -> str:
    """Return the name cut from the middle, as long names tend to differ at their ends."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def text_width(text: str) -> float:
    """Return the text's width in pixels. It is generous, as the browser chooses the font."""
    wide = (east_asian_width(letter) in "WF" or letter in "mwMW%@" for letter in text)
    return sum(
        13 if is_wide else 9.5 if letter.isupper() else 8
        for is_wide, letter in zip(wide, text, strict=True)
    )


@dataclass(frozen=True)
class Scale:
    """A mapping from values to pixels."""

    low: float
    high: float
    start: float
    end: float
    log: bool = False

    def __call__(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        at, low, high = map(log10 if self.log else float, (value, self.low, self.high))
        return self.start + (self.end - self.start) * (at - low) / (high - low)

    def ticks(self) -> list[float]:
        # A short stretch of a logarithmic axis would hold too few of its usual ticks.
        if not (self.log and self.high > 5 * self.low):
            return spelling.round_values(self.low, self.high)
        powers = range(floor(log10(self.low)), ceil(log10(self.high)) + 1)
        steps = (1, 2, 5) if self.high < 5000 * self.low else (1,)
        values = [step * 10.0**power for power in powers[:: 1 + len(powers) // 9] for step in steps]
        return [value for value in values if self.low <= value <= self.high]


def padded(values: Iterable[float]) -> tuple[float, float]:
    """Return the range of the values with a margin at each end, for an axis."""
    values = list(values)
    low, high = min(values), max(values)
    margin = 0.08 * (high - low) or 1.0
    return low - margin, high + margin


@dataclass(frozen=True)
class Spot:
    """A part of a picture that leads to a column's section."""

    name: str
    hint: str
    x: int
    y: int
    width: int
    height: int


class Canvas:
    """A picture under a title. Its coordinates start below that title."""

    def __init__(self, title: str, width: float, height: float) -> None:
        self._title = escape(printable(title))
        self.size = ceil(max(width, text_width(title))), ceil(height) + _TITLE
        self._parts: list[str] = []
        self.spots: list[Spot] = []

    def spot(
        self, name: str, x: float, y: float, width: float, height: float, hint: str = ""
    ) -> None:
        """Make a box a link to a column's section. The Tab key skips a box that has a hint."""
        top = y - height / 2 + _TITLE
        self.spots.append(Spot(name, hint, round(x), round(top), round(width), round(height)))

    def path(
        self, steps: str, colour: str, fill: str = "none", dashed: bool = False, width: float = 1.2
    ) -> None:
        dashes = ' stroke-dasharray="5 3"' if dashed else ""
        self._parts.append(
            f'<path d="{steps}" stroke="{colour}" stroke-width="{width}" fill="{fill}"{dashes}/>'
        )

    def line(
        self,
        points: Iterable[Point],
        colour: str = "black",
        dashed: bool = False,
        width: float = 1.2,
    ) -> None:
        self.path(
            "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points), colour, "none", dashed, width
        )

    def mark(self, x: float, y: float, shape: str, colour: str) -> None:
        self.marks([(x, y)], shape, colour)

    def marks(self, points: Iterable[Point], shape: str, colour: str) -> None:
        steps = "".join(f"M{x:.1f} {y:.1f}{_MARK_PATHS[shape]}" for x, y in points)
        self.path(steps, colour, colour, width=1.5)

    def ring(self, x: float, y: float) -> None:
        self.path(f"M{x:.1f} {y:.1f}{_MARK_PATHS['small dot']}", "black", "white")

    def box(
        self,
        x: float,
        y: float,
        width: float,
        height: float,
        fill: str,
        edge: str = "none",
        rounding: float = 2,
    ) -> None:
        place = f'x="{x:.1f}" y="{y - height / 2:.1f}" width="{width:.1f}" height="{height}"'
        self._parts.append(f'<rect {place} rx="{rounding}" fill="{fill}" stroke="{edge}"/>')

    def text(
        self,
        x: float,
        y: float,
        words: str,
        anchor: str = "middle",
        turn: int = 0,
        bold: bool = False,
    ) -> None:
        place = (
            f'transform="translate({x:.1f} {y:.1f}) rotate({turn})" y="4.5" text-anchor="{anchor}"'
        )
        weight = ' font-weight="bold"' * bold
        self._parts.append(f"<text {place}{weight}>{escape(printable(words))}</text>")

    def axis_below(
        self,
        scale: Scale,
        y: float,
        spell: Callable[[float], str] = "{:.3g}".format,
        ticks: Sequence[float] = (),
    ) -> None:
        self.line([(scale.start, y), (scale.end, y)], width=1)
        for tick in ticks or scale.ticks():
            self.line([(scale(tick), y), (scale(tick), y + 4)], width=1)
            self.text(scale(tick), y + 14, spell(tick))

    def legend(self, marks: Mapping[str, tuple[str, str]]) -> None:
        """Draw a row along the top that names each shape and colour."""
        x = 12.0
        for words, (shape, colour) in marks.items():
            self.mark(x, 11, shape, colour)
            self.text(x + 13, 11, words, "start")
            x += 0.9 * text_width(words) + 32

    def svg(self) -> str:
        """Return a whole SVG file, of plain shapes and live text that an editor can change."""
        size = 'width="{0}" height="{1}" viewBox="0 0 {0} {1}"'.format(*self.size)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" '
            f'font-size="13"><title>{self._title}</title>'
            '<rect width="100%" height="100%" fill="white"/>'
            f'<text x="4" y="16" font-weight="bold">{self._title}</text>'
            f'<g transform="translate(0 {_TITLE})">{"".join(self._parts)}</g></svg>\n'
        )


class RowChart(Canvas):
    """One labelled row for each item, over one axis. `x` and `rows` give the pixels."""

    def __init__(
        self,
        title: str,
        labels: Sequence[str],
        span: tuple[float, float],
        axis: str,
        log: bool = False,
        spell: Callable[[float], str] = "{:.3g}".format,
        top: float = 6,  # room for a legend
        width: float = WIDTH,
    ) -> None:
        left, bottom = min(max(map(text_width, labels)) + 14, 0.55 * width), top + ROW * len(labels)
        super().__init__(title, width, bottom + 48)
        self.x, self._ends = Scale(*span, left, width - 24, log), (top, bottom)
        self.rows = [top + ROW * (row + 0.5) for row in range(len(labels))]
        for label, y in zip(labels, self.rows, strict=True):
            self.text(left - 8, y, label, "end")
        self.axis_below(self.x, bottom, spell)
        # A long name for the axis moves left, so as to stay in the picture.
        self.text(min((left + self.x.end) / 2, width - text_width(axis) / 2), bottom + 36, axis)

    def rule(self, value: float, colour: str = "black", dashed: bool = False) -> None:
        self.line([(self.x(value), y) for y in self._ends], colour, dashed, 1)

    def span(self, y: float, low: float, high: float, colour: str) -> None:
        self.line([(self.x(low), y), (self.x(high), y)], colour)

    def bar(self, y: float, value: float, colour: str, height: float = 13) -> None:
        self.box(self.x.start, y, self.x(value) - self.x.start, height, colour)


class Plot(Canvas):
    """A picture with two axes. `x` and `y` turn values into pixels."""

    def __init__(
        self,
        title: str,
        x_span: tuple[float, float],
        y_span: tuple[float, float],
        x_label: str,
        y_label: str,
        top: float = 8,  # room for a legend
        below: float = 0,  # room for a table
        x_ticks: Sequence[float] = (),
    ) -> None:
        super().__init__(title, PLOT_WIDTH, _PLOT_HEIGHT + 48 + below)
        self.y = Scale(*y_span, _PLOT_HEIGHT, top)
        ticks = {tick: spelling.number(tick) for tick in self.y.ticks()}
        left = 30 + max(map(text_width, ticks.values()), default=0)
        self.x = Scale(*x_span, left, PLOT_WIDTH - 20)
        self.axis_below(self.x, _PLOT_HEIGHT, spelling.number, x_ticks)
        self.line([(left, self.y.start), (left, self.y.end)], width=1)
        for tick, text in ticks.items():
            self.line([(left - 4, self.y(tick)), (left, self.y(tick))], width=1)
            self.text(left - 7, self.y(tick), text, "end")
        middle = min((left + self.x.end) / 2, PLOT_WIDTH - 0.45 * text_width(x_label))
        self.text(middle, _PLOT_HEIGHT + 36, x_label)
        self.text(10, _PLOT_HEIGHT / 2, y_label, turn=-90)
