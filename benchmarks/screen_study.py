"""Edges found in simulated screens, beside the usual baselines."""

from functools import partial

import numpy as np
import pandas as pd

import wvm
from benchmarks import baselines, peers, screens
from benchmarks.scoring import Record
from benchmarks.screens import CONTROL, Screen
from wvm.significance import discovery_level

KINDS = {
    "linear": ("Linear", screens.linear),
    "deep": ("Counts, mean 4", partial(screens.realistic, mean=4.0)),
    "shallow": ("Counts, mean 1", partial(screens.realistic, mean=1.0)),
    "unadjusted": ("Counts, mean 4; depth ignored", partial(screens.realistic, mean=4.0)),
    "partial": ("Linear; half of the genes knocked down", screens.half_knocked),
    "small": ("Linear; 20 genes", partial(screens.linear, genes=20)),
    "small_counts": ("Counts, mean 4; 20 genes", partial(screens.realistic, genes=20)),
}


def records(kind: str, seed: int) -> list[Record]:
    screen = KINDS[kind][1](seed)
    counts, settings = "depth" in screen.cells, {}
    if counts:
        settings = {"log": "*", "adjust_for": ["batch", *["depth"] * (kind != "unadjusted")]}
    graph = wvm.find_graph(
        screen.annotated(), "perturbation", intervened="auto", progress=False, **settings
    )
    tested = graph.table.dropna(subset="p_value")
    p_values = tested.p_value.where(tested.status == "cause", 1.0)
    kept = tested[p_values < discovery_level(p_values.tolist(), peers.ALPHA)]
    levels = _adjusted(screen) if counts else screen.genes
    welch = baselines.welch(levels, screen.cells.perturbation, CONTROL)
    found = {
        "wvm": set(zip(graph.edges.source, graph.edges.target, strict=True)),
        "fdr": set(zip(kept.predictor, kept.target, strict=True)),
        "expression": baselines.discoveries(welch.p),
        "correlation": baselines.strongest_correlations(levels, len(screen.edges)),
    }
    if kind.startswith("small"):
        found["gies"] = peers.gies_edges(levels, screen.cells.perturbation)
    return [
        {
            "method": method,
            "named": len(edges),
            "true": len(edges & screen.edges),
            "indirect": len((edges - screen.edges) & screen.paths),
            "edges": len(screen.edges),
        }
        for method, edges in found.items()
    ]


def _adjusted(screen: Screen) -> pd.DataFrame:
    """The baselines get the same logarithms and the same adjustment."""
    fixed = pd.get_dummies(screen.cells.batch).assign(depth=np.log(screen.cells.depth))
    logs, design = np.log1p(screen.genes), fixed.to_numpy(float)
    return logs - design @ np.linalg.lstsq(design, logs)[0]
