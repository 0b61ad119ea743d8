"""A large graph's hubs, and its layout by springs. The template draws it, so it can be clicked."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.output.study_result import StudyResult

Edge = tuple[str, str]

MOST_EDGES = 1500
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
class Web:
    size: int
    nodes: list[Node]
    arrows: list[tuple[int, int, float, float]]  # two nodes, and where the arrow meets the second


def strongest_edges(study_result: StudyResult) -> list[Edge]:
    """Return the edges to draw: the direct ones, and then the nearest."""
    ranked = sorted(study_result.edges(), key=lambda edge: edge[1].p_value or 0.0)
    direct = [(row.predictor, target) for target, row in ranked]
    return [*direct, *nearest_edges(study_result)][:MOST_EDGES]


def nearest_edges(study_result: StudyResult) -> dict[Edge, None]:
    """Return the edges that only untried columns could interrupt, surest first."""
    direct = {(row.predictor, target) for target, row in study_result.edges()}
    pairs = ((one.source, target) for target, one in study_result.upstream() if one.is_nearest)
    return dict.fromkeys(pair for pair in pairs if pair not in direct)


def hubs(study_result: StudyResult) -> list[tuple[str, list[str]]]:
    """The causes of most targets, with those targets."""
    effects: dict[str, list[str]] = {}
    for target, row in study_result.edges():
        effects.setdefault(row.predictor, []).append(target)
    ranked = sorted(effects.items(), key=lambda pair: -len(pair[1]))
    return [pair for pair in ranked[:_MOST_HUBS] if len(pair[1]) > 1]


def laid_out(edges: list[Edge]) -> Web:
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
    arrows = [
        (a, b, x, y) for (a, b), (x, y) in zip(pairs.tolist(), ends.round(1).tolist(), strict=True)
    ]
    return Web(int(size), nodes, arrows)


def _springs(pairs: Integers, count: int) -> Floats:
    """Fruchterman and Reingold (1991), with a pull to the middle that keeps loose parts near."""
    turns = np.arange(count)
    places = (np.sqrt(turns + 1) * np.exp(2.4j * turns)).astype(np.complex64)  # a sunflower
    for heat in np.geomspace(np.sqrt(count) / 3, 0.02, _STEPS):
        gaps = places[:, None] - places
        forces = (gaps / (gaps.real**2 + gaps.imag**2 + 1e-3)).sum(axis=1) - _GRAVITY * places
        stretch = places[pairs[:, 1]] - places[pairs[:, 0]]
        np.add.at(forces, pairs[:, 0], stretch * np.abs(stretch))
        np.add.at(forces, pairs[:, 1], -stretch * np.abs(stretch))
        places += (forces / np.maximum(np.abs(forces) / heat, 4)).astype(np.complex64)
    return np.column_stack([places.real, places.imag]).astype(float)
