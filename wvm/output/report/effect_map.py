"""The map of sources by the targets that their experiments move."""

from collections import Counter
from dataclasses import dataclass

from wvm.output.report.canvas import (
    VERMILION,
    WIDTH,
    Canvas,
    short,
    text_width,
)
from wvm.output.study_result import StudyResult
from wvm.stages.claims import Effect

_MOST_ROWS = 30
_MOST_COLUMNS = 60
_CELL = 15  # pixels
# The map's colours darken at these sizes, in deviations of the target.
_STEPS = (0.25, 1.0)
_RAISES = ("#f8d9c2", "#eda06a", VERMILION)
_LOWERS = ("#cfe5f3", "#7db8da", "#2b8cc4")


def label_of(effect: Effect) -> str:
    return f"{effect.source}: {effect.arm}" if effect.arm else effect.source


@dataclass(frozen=True)
class EffectMap:
    canvas: Canvas
    is_whole: bool  # whether it shows every pair that was found
    is_narrow: bool  # whether it stays legible when shrunk to a phone


def effect_map(study_result: StudyResult) -> EffectMap:
    """Draw the sources against the targets that they move, those with most effects first."""
    cells = {(label_of(effect), target): effect for target, effect in study_result.upstream()}
    sources = [name for name, _ in Counter(row for row, _ in cells).most_common(_MOST_ROWS)]
    counts = Counter(target for source, target in cells if source in sources)
    targets = [name for name, _ in counts.most_common(_MOST_COLUMNS)]

    def pattern(target: str) -> list[float]:
        effects = (cells.get((source, target)) for source in sources)
        return [(1 if (one.in_deviations or 0) < 0 else 2) if one else 3 for one in effects]

    # Targets that answer the same sources in the same way stand together.
    targets.sort(key=pattern)
    left = max(text_width(short(source)) for source in sources) + 14
    top = max(text_width(short(target, 16)) for target in targets) + 58
    right, bottom = left + _CELL * len(targets), top + _CELL * len(sources)
    canvas = Canvas(
        "What each experiment (row) does to each target (column)",
        max(right + 10, WIDTH),
        bottom + 10,
    )
    _legend(canvas)
    for column, target in enumerate(targets):
        canvas.text(left + _CELL * (column + 0.5), top - 5, short(target, 16), "start", turn=-90)
    drawn = 0
    for row, source in enumerate(sources):
        y = top + _CELL * (row + 0.5)
        canvas.text(left - 6, y, short(source), "end")
        canvas.box(left, y, right - left, _CELL - 1, "#f5f6f7")
        for column, target in enumerate(targets):
            if (source, target) in cells:
                _cell(canvas, left + _CELL * column, y, cells[source, target])
                drawn += 1
    return EffectMap(canvas, drawn == len(cells), right < WIDTH)


def _cell(canvas: Canvas, left: float, y: float, effect: Effect) -> None:
    size = effect.in_deviations or 0.0
    shade = sum(abs(size) > step for step in _STEPS)
    _swatch(canvas, left, y, size > 0, shade)
    if effect.status == "direct":
        canvas.mark(left + 7, y, "small dot", "black")
    elif effect.is_nearest:
        canvas.ring(left + 7, y)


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
    canvas.text(102, 31, "nearest", "start")
    canvas.text(176, 31, "no mark: another tried column could carry it", "start")
