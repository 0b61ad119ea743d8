"""A small graph of the causes found, drawn in layers: causes to the left of their effects."""

from collections import defaultdict
from collections.abc import Collection

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wvm.output.report.canvas import BLUE, GREY, embedded, short
from wvm.output.report.web import Edge

_ROW, _COLUMN = 0.3, 1.55  # inches


@embedded
def graph(edges: list[Edge], targets: Collection[str]) -> Figure:
    figure = Figure()
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    height, columns = 0.0, 0
    for part in _components(edges):
        layers = _layers(part)
        tallest = max(map(len, layers))
        places = {
            name: (column, height + (row + 0.5) * tallest / len(layer))
            for column, layer in enumerate(layers)
            for row, name in enumerate(layer)
        }
        _draw(axes, part, places, targets)
        height, columns = height + tallest + 0.5, max(columns, len(layers))
    figure.set_size_inches(_COLUMN * columns, _ROW * (height + 0.4))
    axes.set(xlim=(-0.5, columns - 0.5), ylim=(height, -0.4))
    return figure


def _draw(
    axes: Axes, edges: list[Edge], places: dict[str, tuple[int, float]], targets: Collection[str]
) -> None:
    boxes = {}
    for name, place in places.items():
        colours = {"fc": "#e3f0f8", "ec": BLUE} if name in targets else {"fc": "white", "ec": GREY}
        box = {"boxstyle": "round,pad=0.25", **colours}
        boxes[name] = axes.text(*place, short(name, 16), ha="center", va="center", size=9, bbox=box)
    for cause, effect in edges:
        step = places[effect][0] - places[cause][0]
        # Only an arrow to the next layer is straight; the rest bend round what lies between.
        arrow = {"arrowstyle": "-|>", "color": "#444444", "lw": 0.8, "shrinkA": 3, "shrinkB": 3}
        axes.annotate(
            "",
            xy=(step < 0, 0.5),
            xycoords=boxes[effect],
            xytext=(step > 0, 0.5),
            textcoords=boxes[cause],
            arrowprops=arrow | {"connectionstyle": f"arc3,rad={0 if step == 1 else 0.15}"},
            zorder=1,
        )


def _components(edges: list[Edge]) -> list[list[Edge]]:
    """Connected parts, largest first, so that each can have a band of its own."""
    part = {name: {name} for edge in edges for name in edge}
    for cause, effect in edges:
        joined = part[cause] | part[effect]
        part.update(dict.fromkeys(joined, joined))
    grouped = defaultdict(list)
    for edge in edges:
        grouped[min(part[edge[0]])].append(edge)
    return sorted(grouped.values(), key=len, reverse=True)


def _layers(edges: list[Edge]) -> list[list[str]]:
    """Peel off the nodes with the fewest causes left, each placed level with its causes."""
    causes: dict[str, set[str]] = {name: set() for edge in edges for name in edge}
    for cause, effect in edges:
        causes[effect].add(cause)
    levels: dict[str, float] = {}

    def level(name: str) -> float:
        known = [levels[cause] for cause in sorted(causes[name]) if cause in levels]
        return sum(known) / len(known) if known else 0.0

    layers: list[list[str]] = []
    while waiting := [name for name in causes if name not in levels]:
        ready = [name for name in waiting if causes[name] <= levels.keys()] or waiting[:1]
        layer = sorted(ready, key=level)
        levels |= {name: (row + 0.5) / len(layer) for row, name in enumerate(layer)}
        layers.append(layer)
    # The first layer has no causes to follow, so it follows its effects.
    layers[0].sort(key=lambda name: min((levels[e] for c, e in edges if c == name), default=0.0))
    return layers
