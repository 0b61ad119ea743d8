"""The graph of the causes found: which arrows to draw, and where.

`graph` draws a small graph in layers, with causes left of their effects. `laid_out` places a large
one by springs. The page draws that clickable, and `springs` draws it for a file.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wvm.arrays import Floats, Integers
from wvm.output.report.atlas import WARNING, Atlas, Edge
from wvm.output.report.canvas import BLUE, GREY, PURPLE, Canvas, Point, short, text_width
from wvm.spelling import MOST_DRAWN

# The layout's time grows with the square of the nodes.
_MOST_EDGES, _MOST_NODES = 1500, 700
_STEPS, _GRAVITY = 200, 1.0
_SPACING = 34  # pixels to a spring's length
_MOST_LABELS, _MOST_HUBS = 120, 10

_ROW_PIXELS = 32
_COLUMN_PIXELS = 190
_ARROW_COLOUR = "#444444"


@dataclass(frozen=True)
class Node:
    name: str
    x: float
    y: float
    radius: float
    labelled: bool


@dataclass(frozen=True)
class Arrow:
    is_direct: bool
    in_loop: bool
    is_warned: bool


@dataclass(frozen=True)
class Line:
    arrow: Arrow
    source: int
    target: int
    start: Point
    tip: Point  # where it meets the target

    @property
    def sign(self) -> Point:
        """Where a warning goes: past the middle, so that it tells a loop's two arrows apart."""
        x, y = (round((a + 2 * b) / 3, 1) for a, b in zip(self.start, self.tip, strict=True))
        return x, y


@dataclass(frozen=True)
class SpringLayout:
    size: int
    nodes: list[Node]
    lines: list[Line]


def every_edge(atlas: Atlas) -> list[Edge]:
    """Return the direct edges, those with no known mediator, and each loop's two arrows."""
    direct = [(row.predictor, target) for target, row in atlas.direct]
    unmediated = [
        (effect.source, target) for target, effect in atlas.found if effect.has_no_known_mediator
    ]
    edges: dict[Edge, None] = {}
    for edge in [*direct, *unmediated, *atlas.loops]:
        edges |= dict.fromkeys([edge, (edge[1], edge[0])] if edge in atlas.loops else [edge])
    # The arrows of a study's only source make a star, which says less than the table.
    if len(atlas.moves) == 1 and sum(edge[0] in atlas.moves for edge in edges) > MOST_DRAWN:
        return [edge for edge in edges if edge[0] not in atlas.moves]
    return list(edges)


def arrows_of(atlas: Atlas) -> dict[Edge, Arrow]:
    """Return the strongest edges that there is room for."""
    direct = {(row.predictor, target) for target, row in atlas.direct}
    nodes: set[str] = set()
    arrows = {}
    for edge in every_edge(atlas)[:_MOST_EDGES]:
        if len(nodes) + len(set(edge) - nodes) > _MOST_NODES:
            break
        nodes.update(edge)
        arrows[edge] = Arrow(edge in direct, edge in atlas.loops, edge in atlas.warnings)
    return arrows


def hubs(atlas: Atlas) -> list[tuple[str, list[str]]]:
    """Return the columns that cause most targets, each with those targets."""
    ranked = sorted(atlas.causes.items(), key=lambda pair: -len(pair[1]))
    return [pair for pair in ranked[:_MOST_HUBS] if len(pair[1]) > 1]


def laid_out(edges: dict[Edge, Arrow]) -> SpringLayout:
    """Return the places of a large graph's nodes and arrows, in pixels."""
    degrees = Counter(name for edge in edges for name in edge)
    number = {name: n for n, (name, _) in enumerate(degrees.most_common())}
    pairs = np.array([[number[name] for name in edge] for edge in edges])
    places = _springs(pairs, len(number)) * _SPACING
    places += 50 - places.min(axis=0)
    size = max(float(places.max()) + 70, 500)
    places += (size - places.max(axis=0) - places.min(axis=0)) / 2
    radii = 3 + 1.8 * np.sqrt([degrees[name] for name in number])
    labels = _MOST_LABELS if len(number) <= _MOST_LABELS else 2 * _MOST_HUBS
    nodes = [
        Node(name, x, y, round(radii[n], 1), n < labels)
        for (name, n), (x, y) in zip(number.items(), places.round(1).tolist(), strict=True)
    ]
    gaps = places[pairs[:, 1]] - places[pairs[:, 0]]
    lengths = np.maximum(np.linalg.norm(gaps, axis=1), 1e-9)
    ends = places[pairs[:, 1]] - gaps * ((radii[pairs[:, 1]] + 1) / lengths)[:, None]
    tips = ends.round(1).tolist()
    lines = [
        Line(arrow, a, b, (nodes[a].x, nodes[a].y), (x, y))
        for arrow, (a, b), (x, y) in zip(edges.values(), pairs.tolist(), tips, strict=True)
    ]
    return SpringLayout(int(size), nodes, lines)


def _springs(pairs: Integers, count: int) -> Floats:
    """Return the nodes' places, (count, 2), by Fruchterman and Reingold's (1991) method.

    `pairs` holds each edge's two nodes. A pull to the middle keeps unconnected parts near.
    """
    turns = np.arange(count)
    places = (np.sqrt(turns + 1) * np.exp(2.4j * turns)).astype(np.complex64)  # a sunflower
    for heat in np.geomspace(np.sqrt(count) / 3, 0.02, _STEPS):
        forces = _repulsion(places.real.copy(), places.imag.copy()) - _GRAVITY * places
        stretch = places[pairs[:, 1]] - places[pairs[:, 0]]
        np.add.at(forces, pairs[:, 0], stretch * np.abs(stretch))
        np.add.at(forces, pairs[:, 1], -stretch * np.abs(stretch))
        places += (forces / np.maximum(np.abs(forces) / heat, 4)).astype(np.complex64)
    return np.column_stack([places.real, places.imag]).astype(float)


def _repulsion(x: NDArray[np.float32], y: NDArray[np.float32]) -> NDArray[np.complex64]:
    """Return the push on each node. Blocks of real numbers stay in the processor's cache."""
    pushes = np.empty(len(x), np.complex64)
    for start in range(0, len(x), 64):
        block = slice(start, start + 64)
        across, down = x[block, None] - x, y[block, None] - y
        weights = 1 / (across * across + down * down + 1e-3)
        pushes.real[block] = np.einsum("ij,ij->i", across, weights)
        pushes.imag[block] = np.einsum("ij,ij->i", down, weights)
    return pushes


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


def springs(picture: SpringLayout) -> Canvas:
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
    dashes = ": solid is direct, dashed perhaps not" * any(not arrow.is_direct for arrow in kinds)
    return (
        "From cause to target"
        + dashes
        + ", thick is a loop" * any(arrow.in_loop for arrow in kinds)
    )


def _one_way(edges: Collection[Edge]) -> list[Edge]:
    """Return the edges that set the layers. Of a loop, the edge from the busier node is kept."""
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
