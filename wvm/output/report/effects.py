"""The figures of the experiment route. Each function returns an image's address."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from wvm.output.report.canvas import (
    BLUE,
    GREY,
    VERMILION,
    WIDTH,
    Canvas,
    RowChart,
    padded,
    short,
    text_width,
)
from wvm.output.study_result import StudyResult
from wvm.stages.results import Effect, Estimate, TargetResult

_MOST_ROWS = 30
_MOST_COLUMNS = 60
_CELL = 15  # pixels
_MARKS = {"direct": ("dot", BLUE), "upstream": ("diamond", BLUE), "undecided": ("cross", GREY)}
# The map's colours darken at these sizes, in deviations of the target.
_STEPS = (0.25, 1.0)
_RAISES = ("#f8d9c2", "#eda06a", VERMILION)
_LOWERS = ("#cfe5f3", "#7db8da", "#2b8cc4")


def label_of(effect: Effect) -> str:
    return f"{effect.source}: {effect.arm}" if effect.arm else effect.source


def in_forest(result: TargetResult) -> list[Effect]:
    """Return the effects that one target's plot shows: every arm, and the surest interventions."""
    known = [effect for effect in result.effects if effect.estimate]
    arms = [effect for effect in known if effect.randomised]
    rest = sorted((one for one in known if not one.randomised), key=lambda one: one.p_value or 0.0)
    return [*arms, *rest][:_MOST_ROWS]


def forest(result: TargetResult) -> str:
    """Draw each experiment's total effect on a target, with its interval."""
    effects = in_forest(result)
    estimates = [effect.estimate for effect in effects if effect.estimate]
    chart = _interval_chart([label_of(one) for one in effects], estimates, estimates, result.target)
    for y, effect, estimate in zip(chart.rows, effects, estimates, strict=True):
        _interval(chart, y, estimate, *_MARKS[effect.status])
    for place, status in enumerate(dict.fromkeys(effect.status for effect in effects)):
        chart.mark(WIDTH / 3 + 110 * place, 11, *_MARKS[status])
        chart.text(WIDTH / 3 + 110 * place + 10, 11, status, "start")
    return chart.address()


def by_site(effect: Effect, target: str) -> str:
    """Draw a randomised arm's effect over all sites, and then within each."""
    assert effect.estimate
    estimates = [effect.estimate, *effect.by_site.values()]
    # The widest intervals, of the smallest sites, would squeeze all the others into a line.
    by_width = sorted(estimates, key=lambda estimate: estimate.high - estimate.low)
    scaled_to = by_width[: max(3 * len(by_width) // 4, 10)]
    chart = _interval_chart(["all sites", *effect.by_site], estimates, scaled_to, target, top=6)
    chart.rule(effect.estimate.value, BLUE, dashed=True)
    _interval(chart, chart.rows[0], effect.estimate, "diamond", BLUE)
    for y, estimate in zip(chart.rows[1:], estimates[1:], strict=True):
        _interval(chart, y, estimate, "dot", GREY)
    return chart.address()


def _interval_chart(
    labels: Sequence[str],
    estimates: Sequence[Estimate],
    scaled_to: Sequence[Estimate],
    target: str,
    top: float = 28,
) -> RowChart:
    ends = [end for estimate in scaled_to for end in (estimate.low, estimate.high)]
    span = padded([0.0, *ends, *(estimate.value for estimate in estimates)])
    shown = [short(label, 30) for label in labels]
    chart = RowChart(shown, span, f"change in the mean of {short(target)}", top=top)
    chart.rule(0)
    return chart


def _interval(chart: RowChart, y: float, estimate: Estimate, shape: str, colour: str) -> None:
    """Draw one interval. An end that lies off the axis is an arrow."""
    chart.span(y, estimate.low, estimate.high, colour)
    chart.mark(chart.x(estimate.value), y, shape, colour)
    chart.mark(chart.x(estimate.low), y, "left" if estimate.low < chart.x.low else "bar", colour)
    chart.mark(
        chart.x(estimate.high), y, "right" if estimate.high > chart.x.high else "bar", colour
    )


@dataclass(frozen=True)
class EffectMap:
    address: str
    is_whole: bool  # whether it shows every pair that was found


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
    canvas = Canvas(max(right + 10, WIDTH), bottom + 10)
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
    return EffectMap(canvas.address(), drawn == len(cells))


def _cell(canvas: Canvas, left: float, y: float, effect: Effect) -> None:
    size = effect.in_deviations or 0.0
    shade = sum(abs(size) > step for step in _STEPS)
    canvas.box(left, y, _CELL - 1, _CELL - 1, (_RAISES if size > 0 else _LOWERS)[shade])
    if effect.status == "direct":
        canvas.mark(left + 7, y, "small dot", "black")
    elif effect.is_nearest:
        canvas.ring(left + 7, y)


def _legend(canvas: Canvas) -> None:
    for x, colours, words in ((4, _LOWERS, "lowers"), (124, _RAISES, "raises")):
        for place, colour in enumerate(colours):
            canvas.box(x + _CELL * place, 11, _CELL - 1, _CELL - 1, colour)
        canvas.text(x + 50, 11, words, "start")
    canvas.text(
        244, 11, f"by under {_STEPS[0]:g}, under {_STEPS[1]:g}, or more deviations", "start"
    )
    canvas.mark(11, 31, "small dot", "black")
    canvas.text(22, 31, "direct", "start")
    canvas.ring(91, 31)
    canvas.text(102, 31, "nearest", "start")
    canvas.text(176, 31, "no mark: another tried column could carry it", "start")
