"""A screen's three figures.

`volcano` sets each effect's size against its p-value. `effect_map` shows which experiment moves
which target. `knock_downs` shows how far each experiment moved the column that it acts on, which is
its positive control.
"""

from collections import Counter
from dataclasses import dataclass
from math import isfinite, log10

from wvm import spelling
from wvm.analysis.claims import Effect, Estimate
from wvm.output.report.atlas import Atlas, is_shared, status
from wvm.output.report.canvas import (
    BLUE,
    GREY,
    PURPLE,
    VERMILION,
    WIDTH,
    Canvas,
    Plot,
    Scale,
    padded,
    short,
    text_width,
)
from wvm.output.study_result import StudyResult
from wvm.screens.controls import Controls

_MOST_ROWS = 30
_MOST_COLUMNS = 60
_CELL = 15  # pixels
# The map's colours darken at these sizes, in deviations of the target.
_STEPS = (0.25, 1.0)
_RAISES = ("#f8d9c2", "#eda06a", VERMILION)
_LOWERS = ("#cfe5f3", "#7db8da", "#2b8cc4")

_MOST_NAMED = 32
_TOP, _BOTTOM, _LEFT = 28, 168, 62  # pixels
_MARKS = {
    "lowered": ("small dot", BLUE),
    "not shown to move": ("cross", GREY),
    "raised": ("diamond", VERMILION),
}

_LEAST_IN_VOLCANO, _MOST_LABELLED = 10, 10
_VOLCANO_MARKS = {
    "not shown": ("speck", GREY),
    "lowered": ("small dot", BLUE),
    "raised": ("small diamond", VERMILION),
}
# Smaller p-values are drawn at this height, so that a few cannot flatten all the others.
_MOST_DIGITS = 50


def label_of(effect: Effect) -> str:
    return f"{effect.source}: {effect.arm}" if effect.arm else effect.source


def volcano(study_result: StudyResult) -> Canvas | None:
    """Draw every intervention's effect against its p-value, unless there are only a few."""
    pairs = [
        (result.target, effect)
        for result in study_result.targets
        for effect in result.effects
        if not effect.randomised and effect.p_value is not None
    ]
    are_folds = all(effect.is_fold for _, effect in pairs)
    points = [
        (size, min(-log10(effect.p_value or 1e-300), _MOST_DIGITS), target, effect)
        for target, effect in pairs
        if (size := effect.log2_fold if are_folds else effect.in_deviations) is not None
        and isfinite(size)
    ]
    if len(points) < _LEAST_IN_VOLCANO:
        return None
    widest = 1.08 * max(abs(point[0]) for point in points) or 1.0
    highest = max(point[1] for point in points)
    plot = Plot(
        "Each effect's size and p-value",
        (-widest, widest),
        (0, 1.08 * max(highest, 1)),
        "log₂ fold change" if are_folds else "change, in SDs of the target",
        "\N{MINUS SIGN}log₁₀ p" + f", cut at {_MOST_DIGITS}" * (highest == _MOST_DIGITS),
        top=28,
    )
    plot.line([(plot.x(0), plot.y.start), (plot.x(0), plot.y.end)], GREY, dashed=True, width=1)
    groups: dict[str, list[tuple[int, int]]] = {words: [] for words in _VOLCANO_MARKS}
    for size, height, _, effect in points:
        words = "not shown" if effect.status == "undecided" else "raised" if size > 0 else "lowered"
        groups[words].append((round(plot.x(size)), round(plot.y(height))))
    for words, places in groups.items():
        # Marks on the same pixel are drawn once, which bounds the size of the picture.
        plot.marks(dict.fromkeys(places), *_VOLCANO_MARKS[words])
    plot.legend({f"{w} ({len(at):,})": _VOLCANO_MARKS[w] for w, at in groups.items() if at})

    has_one_source = len({label_of(effect) for _, effect in pairs}) == 1
    found = [point for point in points if point[3].status != "undecided"]
    found.sort(key=lambda point: (-point[1], -abs(point[0])))
    # Each stretch that is taken has its left and right ends, its height and its half-thickness.
    marked = {*groups["raised"], *groups["lowered"]}
    taken = [(x - 3.0, x + 3.0, 1.0 * y, 3.0) for x, y in marked]
    for size, height, target, effect in found[:_MOST_LABELLED]:
        source = "" if has_one_source else f"{short(label_of(effect), 12)} → "
        label = source + short(target, 12)
        x, y, width = plot.x(size), plot.y(height), 0.9 * text_width(label)
        for left, anchor in ((x + 7, "start"), (x - 7 - width, "end")):
            right = left + width
            fits = plot.x.start < left and right < plot.size[0]
            if fits and not any(
                abs(y - at) < 6 + half and left < end and start < right
                for start, end, at, half in taken
            ):
                taken.append((left, right, y, 7.0))
                plot.text(left if anchor == "start" else right, y, label, anchor)
                break
    return plot


@dataclass(frozen=True)
class EffectMap:
    canvas: Canvas
    is_whole: bool  # whether it shows every pair that was found


def is_telling(atlas: Atlas) -> bool:
    """Return whether the map would have several rows. One row says less than the table."""
    return len({label_of(effect) for _, effect in atlas.found}) > 1


def effect_map(atlas: Atlas) -> EffectMap:
    """Draw the sources against the targets that they move, those with most effects first."""
    found = {(label_of(effect), target): effect for target, effect in atlas.found}
    source_of = {label: effect.source for (label, _), effect in found.items()}
    sources = [name for name, _ in Counter(row for row, _ in found).most_common(_MOST_ROWS)]
    counts = Counter(target for source, target in found if source in sources)
    targets = [name for name, _ in counts.most_common(_MOST_COLUMNS)]

    def pattern(target: str) -> list[float]:
        effects = (found.get((source, target)) for source in sources)
        return [
            (1 if (effect.in_deviations or 0) < 0 else 2) if effect else 3 for effect in effects
        ]

    # Targets that answer the same sources in the same way stand together.
    targets.sort(key=pattern)
    left = max(text_width(short(source)) for source in sources) + 14
    top = max(text_width(short(target, 16)) for target in targets) + 78
    right, bottom = left + _CELL * len(targets), top + _CELL * len(sources)
    canvas = Canvas(
        "What each experiment (row) does to each target (column)",
        max(right + 10, WIDTH),
        bottom + 10,
    )
    _legend(canvas)
    for column, target in enumerate(targets):
        canvas.text(left + _CELL * (column + 0.5), top - 5, short(target, 16), "start", turn=-90)
        length = text_width(short(target, 16))
        canvas.spot(target, left + _CELL * column, top - 3 - length / 2, _CELL, length)
    drawn = 0
    for row, source in enumerate(sources):
        y = top + _CELL * (row + 0.5)
        canvas.text(left - 6, y, short(source), "end")
        canvas.spot(source_of[source], 0, y, left - 3, _CELL)
        canvas.box(left, y, right - left, _CELL - 1, "#f5f6f7")
        for column, target in enumerate(targets):
            if (source, target) in found:
                _cell(canvas, left + _CELL * column, y, found[source, target], target, atlas)
                drawn += 1
    return EffectMap(canvas, drawn == len(found))


def _cell(canvas: Canvas, left: float, y: float, effect: Effect, target: str, atlas: Atlas) -> None:
    size, pair = effect.in_deviations or 0.0, (effect.source, target)
    shade = sum(abs(size) > step for step in _STEPS)
    _swatch(canvas, left, y, size > 0, shade)
    hint = f"{label_of(effect)} → {target}: {spelling.number(size)} SD, {status(effect)}."
    if is_shared(effect):
        canvas.mark(left + 7, y, "slash", "#555555")
    if pair in atlas.loops:
        _frame(canvas, left, y)
        hint += " They are in a loop."
    if pair in atlas.warnings:
        canvas.mark(left + 13, y - 6, "corner", "black")
        hint += f" Warning: {' '.join(atlas.warnings[pair])}"
    if effect.status == "direct":
        canvas.mark(left + 7, y, "small dot", "black")
    elif effect.has_no_known_mediator:
        canvas.ring(left + 7, y)
    canvas.spot(target, left, y, _CELL, _CELL, hint)


def _frame(canvas: Canvas, left: float, y: float) -> None:
    canvas.path(f"M{left:.1f} {y - 7:.1f}h14v14h-14z", PURPLE, width=2.2)


def _swatch(canvas: Canvas, left: float, y: float, raises: bool, shade: int) -> None:
    """Draw a square for a rise and a disc for a fall, which stay apart in grey."""
    colour, side = (_RAISES if raises else _LOWERS)[shade], _CELL - 1
    canvas.box(left, y, side, side, colour, "#888888", rounding=0 if raises else side / 2)


def _legend(canvas: Canvas) -> None:
    for x, words in ((4, "lowers"), (124, "raises")):
        for shade in range(len(_RAISES)):
            _swatch(canvas, x + _CELL * shade, 11, words == "raises", shade)
        canvas.text(x + 50, 11, words, "start")
    canvas.text(
        244, 11, f"by under {_STEPS[0]:g}, under {_STEPS[1]:g}, or more deviations", "start"
    )
    canvas.mark(11, 31, "small dot", "black")
    canvas.text(22, 31, "direct", "start")
    canvas.ring(91, 31)
    canvas.text(102, 31, "no known mediator", "start")
    canvas.text(244, 31, "no mark: may act through another source", "start")
    _frame(canvas, 4, 51)
    canvas.text(24, 51, "loop", "start")
    canvas.mark(94, 48, "corner", "black")
    canvas.text(102, 51, "warning", "start")
    canvas.mark(182, 51, "slash", "#555555")
    canvas.text(194, 51, "shared response: many experiments do the same", "start")


def ranked(controls: Controls) -> dict[str, Estimate]:
    """Return each source's effect on itself, in its own deviations, most lowered first."""
    scaled = {
        check.source: Estimate(
            *(end / check.deviation for end in (shift.value, shift.low, shift.high))
        )
        for check in controls.sources
        if (shift := check.on_source)
        and check.deviation
        and isfinite(shift.value / check.deviation)
    }
    return dict(sorted(scaled.items(), key=lambda pair: pair[1].value))


def verdict(shift: Estimate) -> str:
    """Return what an experiment did to the column that it acts on, judged by the interval."""
    return "lowered" if shift.high < 0 else "raised" if shift.low > 0 else "not shown to move"


def knock_downs(sizes: dict[str, Estimate], alpha: float) -> Canvas:
    """Draw the sources side by side. Too many to name become a curve, of the same size."""
    labels = [short(name, 12) for name in sizes] if len(sizes) <= _MOST_NAMED else []
    below = max(map(text_width, labels)) + 10 if labels else 46
    title = f"Each experiment's own column, with {spelling.level(alpha)} intervals"
    canvas = Canvas(title, WIDTH, _BOTTOM + below)
    # Among many sources, the widest intervals would squeeze all the others into a line.
    by_width = sorted(sizes.values(), key=lambda shift: shift.high - shift.low)
    scaled_to = by_width if labels else by_width[: 3 * len(by_width) // 4]
    ends = [end for shift in scaled_to for end in (shift.low, shift.high) if isfinite(end)]
    y = Scale(*padded([0, *ends, *(shift.value for shift in by_width)]), _BOTTOM, _TOP)
    x = Scale(0.5, len(sizes) + 0.5, _LEFT, min(WIDTH - 20, _LEFT + 60 * len(sizes)))
    canvas.text(10, (_TOP + _BOTTOM) / 2, "change, in SDs", turn=-90)
    canvas.line([(_LEFT, _TOP), (_LEFT, _BOTTOM)], width=1)
    for tick in y.ticks():
        canvas.line([(_LEFT - 4, y(tick)), (_LEFT, y(tick))], width=1)
        canvas.text(_LEFT - 7, y(tick), spelling.number(tick), "end")
    places = [(x(rank), shift) for rank, shift in enumerate(sizes.values(), 1)]
    shown = {}
    for words, (shape, colour) in _MARKS.items():
        with_verdict = [(at, shift) for at, shift in places if verdict(shift) == words]
        if with_verdict:
            shown[f"{words} ({len(with_verdict):,})"] = shape if labels else "band", colour
            steps = (
                f"M{at:.1f} {y(shift.low):.1f}V{y(shift.high):.1f}" for at, shift in with_verdict
            )
            canvas.path("".join(steps), colour, width=min(1.2, 400 / len(sizes)))
        for at, shift in with_verdict if labels else ():
            canvas.mark(at, y(shift.value), shape, colour)
    canvas.line([(x.start, y(0)), (x.end, y(0))], dashed=True, width=1)
    for rank, label in enumerate(labels, 1):
        canvas.text(x(rank), _BOTTOM + 6, label, "end", turn=-90)
    if not labels:
        canvas.line([(at, y(shift.value)) for at, shift in places], width=1.5)
        canvas.axis_below(x, _BOTTOM, spelling.number)
        canvas.text((x.start + x.end) / 2, _BOTTOM + 36, "sources, from the most lowered")
    canvas.legend(shown)
    return canvas
