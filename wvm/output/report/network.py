"""The graph of the causes found. A small one is in layers, with causes left of their effects."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable

from wvm.output.report.atlas import WARNING, Edge
from wvm.output.report.canvas import BLUE, GREY, PURPLE, Canvas, Point, short, text_width
from wvm.output.report.web import Arrow, Web

_ROW_PIXELS = 32
_COLUMN_PIXELS = 190
_ARROW_COLOUR = "#444444"


def graph(edges: dict[Edge, Arrow], targets: Collection[str]) -> Canvas:
    """Draw the edges in layers. Those that are not direct are dashed."""
    places: dict[str, Point] = {}
    height = 0.4
    for part in _components(_one_way(edges)):
        layers = _layers(part)
        tallest = max(map(len, layers))
        for column, layer in enumerate(layers):
            for row, name in enumerate(layer):
                down = height + (row + 0.5) * tallest / len(layer)
                places[name] = _COLUMN_PIXELS * (column + 0.5), _ROW_PIXELS * down
        height += tallest + 0.5
    width = max(x for x, _ in places.values()) + _COLUMN_PIXELS / 2
    canvas = Canvas(_title(edges.values()), width, _ROW_PIXELS * (height + 0.4))
    halves = {name: min(text_width(short(name, 16)) / 2 + 5, 80) for name in places}
    signs = []
    for (cause, effect), arrow in edges.items():
        (left, top), (right, bottom) = places[cause], places[effect]
        way = 1 if right > left else -1
        start, end = left + way * halves[cause], right - way * (halves[effect] + 1)
        # Only an arrow to the next layer is straight; the rest bend round what lies between.
        bend = 0 if abs(right - left) == _COLUMN_PIXELS else way * _ROW_PIXELS
        if (effect, cause) in edges:
            top, bottom = top + 4 * way, bottom + 4 * way
        third = (end - start) / 3
        curve = (
            f"C{start + third} {top + bend} {end - third} {bottom + bend} {end - 7 * way} {bottom}"
        )
        colour, width = (PURPLE, 2.2) if arrow.in_loop else (_ARROW_COLOUR, 0.9)
        canvas.path(f"M{start} {top}{curve}", colour, dashed=not arrow.is_direct, width=width)
        canvas.mark(end, bottom, "right" if way > 0 else "left", colour)
        if arrow.is_warned:
            signs.append(((start + end) / 2, (top + bottom) / 2 + 0.75 * bend))
    for x, y in signs:
        canvas.box(x - 7, y, 14, 14, "white")
        canvas.text(x, y, WARNING)
    for name, (x, y) in places.items():
        colours = ("#e3f0f8", BLUE) if name in targets else ("white", GREY)
        canvas.box(x - halves[name], y, 2 * halves[name], 20, *colours)
        canvas.text(x, y, short(name, 16))
        canvas.spot(name, x - halves[name], y, 2 * halves[name], 20)
    return canvas


def springs(picture: Web) -> Canvas:
    """Draw a large graph as the page lays it out, for a file of its own."""
    canvas = Canvas(_title(line.arrow for line in picture.lines), picture.size, picture.size)
    for line in picture.lines:
        start, tip = complex(*line.start), complex(*line.tip)
        back = (start - tip) / max(abs(start - tip), 1e-9)
        barbs = [tip + back * (7 + side * 2.5j) for side in (-1, 1)]
        colour, width = (PURPLE, 2.2) if line.arrow.in_loop else (GREY, 0.9)
        canvas.line([line.start, line.tip], colour, not line.arrow.is_direct, width)
        canvas.line([(point.real, point.imag) for point in (barbs[0], tip, barbs[1])], colour)
        if line.arrow.is_warned:
            canvas.text(*line.sign, WARNING)
    for node in picture.nodes:
        side = round(2 * node.radius, 1)
        canvas.box(node.x - node.radius, node.y, side, side, BLUE, "white", node.radius)
        if node.labelled:
            canvas.text(node.x + node.radius + 2, node.y, short(node.name), "start")
    return canvas


def _title(arrows: Iterable[Arrow]) -> str:
    kinds = set(arrows)
    dashes = ": solid is direct, dashed perhaps not" * any(not one.is_direct for one in kinds)
    return "From cause to target" + dashes + ", thick is a loop" * any(one.in_loop for one in kinds)


def _one_way(edges: Collection[Edge]) -> list[Edge]:
    """Return the edges that set the layers. Of a loop's two, that from the busier node does."""
    counts = Counter(cause for cause, _ in edges)
    return [(a, b) for a, b in edges if (b, a) not in edges or (counts[a], a) >= (counts[b], b)]


def _components(edges: list[Edge]) -> list[list[Edge]]:
    """Return the connected parts, largest first, so that each can have a band of its own."""
    part = {name: {name} for edge in edges for name in edge}
    for cause, effect in edges:
        joined = part[cause] | part[effect]
        part.update(dict.fromkeys(joined, joined))
    grouped = defaultdict(list)
    for edge in edges:
        grouped[min(part[edge[0]])].append(edge)
    return sorted(grouped.values(), key=len, reverse=True)


def _layers(edges: list[Edge]) -> list[list[str]]:
    """Return the nodes in layers from left to right, each node level with its causes.

    A layer holds the nodes whose causes are all placed. If a cycle leaves none, it holds the first
    node that is waiting.
    """
    causes: dict[str, set[str]] = {name: set() for edge in edges for name in edge}
    for cause, effect in edges:
        causes[effect].add(cause)
    levels: dict[str, float] = {}

    def level(name: str) -> float:
        known = [levels[cause] for cause in sorted(causes[name]) if cause in levels]
        return sum(known) / len(known) if known else 0.0

    layers: list[list[str]] = []
    while len(levels) < len(causes):
        waiting = [name for name in causes if name not in levels]
        ready = [name for name in waiting if causes[name] <= levels.keys()] or waiting[:1]
        layer = sorted(ready, key=level)
        levels |= {name: (row + 0.5) / len(layer) for row, name in enumerate(layer)}
        layers.append(layer)
    # The first layer has no causes to follow, so it follows its effects.
    layers[0].sort(key=lambda name: min((levels[e] for c, e in edges if c == name), default=0.0))
    return layers
