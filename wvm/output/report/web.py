"""A large graph's hubs, and its layout by springs. The template draws it, so it can be clicked."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wvm.core.arrays import Floats, Integers
from wvm.output.report.atlas import Atlas, Edge
from wvm.output.report.canvas import Point
from wvm.spelling import MOST_DRAWN

# The layout's time grows with the square of the nodes.
_MOST_EDGES, _MOST_NODES = 1500, 700
_STEPS, _GRAVITY = 200, 1.0
_SPACING = 34  # pixels to a spring's length
_MOST_LABELS, _MOST_HUBS = 120, 10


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
class Web:
    size: int
    nodes: list[Node]
    lines: list[Line]


def every_edge(atlas: Atlas) -> list[Edge]:
    """Return the direct edges, those with no known mediator, and each loop's two arrows."""
    direct = [(row.predictor, target) for target, row in atlas.direct]
    unmediated = [(one.source, target) for target, one in atlas.found if one.has_no_known_mediator]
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
    """The causes of most targets, with those targets."""
    ranked = sorted(atlas.causes.items(), key=lambda pair: -len(pair[1]))
    return [pair for pair in ranked[:_MOST_HUBS] if len(pair[1]) > 1]


def laid_out(edges: dict[Edge, Arrow]) -> Web:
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
    return Web(int(size), nodes, lines)


def _springs(pairs: Integers, count: int) -> Floats:
    """Fruchterman and Reingold (1991), with a pull to the middle that keeps loose parts near."""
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
