"""Screens that others made: `python -m benchmarks.real_screens FOLDER`.

FOLDER holds the files that docs/evidence/real-screens.md describes.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import wvm
from benchmarks import baselines
from benchmarks.baselines import Edges
from benchmarks.design_study import by_experiments
from benchmarks.tables import markdown
from wvm.graph import Graph

_SHUFFLES, _SPLITS = 20, 5
_CONFIRMED_BELOW = 0.05
_SHARE = 0.75  # of alpha, which the experiment route has in a screen


@dataclass(frozen=True)
class Cells:
    table: pd.DataFrame
    control: str
    covariate: str
    counts: bool

    @property
    def settings(self) -> dict[str, object]:
        counts = {"counts": "*"} if self.counts else {}
        return {"intervened": "auto", "adjust_for": self.covariate, **counts}

    def levels(self, table: pd.DataFrame) -> pd.DataFrame:
        """The genes as wvm sees them, for the baselines."""
        genes, covariate = (
            table.drop(columns=["perturbation", self.covariate]),
            table[self.covariate],
        )
        if not self.counts:
            return genes - genes.groupby(covariate).transform("mean")
        logs = np.log1p(genes.loc[:, genes.nunique() > 1])
        design = np.column_stack([np.ones(len(table)), np.log(covariate)])
        return logs - design @ np.linalg.lstsq(design, logs)[0]

    def upstream(self, table: pd.DataFrame, **more: object) -> dict[tuple[str, str], float]:
        """The pairs that the experiment route finds at its usual share, with their effects."""
        results = by_experiments(table, "perturbation", _SHARE, **self.settings, **more)
        return {
            (effect.source, result.target): effect.estimate.value
            for result in results
            for effect in result.effects
            if effect.status != "undecided" and effect.estimate
        }


def read_cells(folder: Path) -> dict[str, Cells]:
    stem, crop = (
        pd.read_parquet(folder / f"{name}.parquet") for name in ("stem-cells", "crop-seq")
    )
    return {
        "stem cells": Cells(stem, "control", "day", counts=False),
        "CROP-seq": Cells(crop, "NonTargetingControlGuideForHuman", "depth", counts=True),
    }


def pairs_of(effects: pd.DataFrame) -> Edges:
    return set(zip(effects.source, effects.target, strict=True))


def confirmed_in_halves(cells: Cells, splits: int = _SPLITS) -> float:
    """The share of one half's pairs that Welch's test shows, with the same sign, in the other."""
    confirmed = []
    for seed in range(splits):
        first = np.random.default_rng(seed).random(len(cells.table)) < 0.5
        other = cells.table[~first]
        tests = baselines.welch(cells.levels(other), other.perturbation, cells.control)
        confirmed += [
            tests.p[pair] < _CONFIRMED_BELOW and tests.t[pair] * effect > 0
            for pair, effect in cells.upstream(cells.table[first]).items()
        ]
    return float(np.mean(confirmed))


def shuffled(cells: Cells, seed: int) -> pd.DataFrame:
    labels = np.random.default_rng(seed).permutation(cells.table.perturbation)
    return cells.table.assign(perturbation=labels)


def _by_invariance(graph: Graph) -> int:
    """The causes and suspects that the experiment route did not find."""
    found = graph.table[graph.table.status.isin(["cause", "suspect"])]
    return int((~found.route.str.contains("experiment")).sum())


def _real(name: str, cells: Cells) -> list[object]:
    graph = wvm.find_graph(cells.table, "perturbation", progress=False, **cells.settings)
    found = graph.effects[graph.effects.status != "undecided"]
    unmediated = found[(found.status == "upstream") & (found.through == "")]
    levels = cells.levels(cells.table)
    welch = baselines.discoveries(
        baselines.welch(levels, cells.table.perturbation, cells.control).p
    )
    targets = [len({t for _, t in cells.upstream(shuffled(cells, s))}) for s in range(_SHUFFLES)]
    once = wvm.find_graph(shuffled(cells, 0), "perturbation", progress=False, **cells.settings)
    return [
        name,
        len(found),
        len(unmediated),
        len(graph.edges),
        f"{confirmed_in_halves(cells):.0%}",
        f"{np.mean(targets) / len(graph):.1%}",
        f"{_by_invariance(graph)}; {_by_invariance(once)}",
        len(cells.upstream(cells.table, correction="fdr")),
        f"{len(welch)} ({len(welch & pairs_of(found))})",
    ]


def signalling(folder: Path) -> dict[str, tuple[Graph, Edges, Edges]]:
    """Return each study's graph, its known edges, and those that its drugs should show."""
    columns = ["label", "source", "direction", "control"]
    drugs = {
        "aktinhib": "akt",
        "g0076": "pkc",
        "psitect": "pip2",
        "u0126": "mek",
        "ly294002": "pip3",
    }
    rows = [(label, source, "down", "") for label, source in drugs.items()]
    rows += [("pma", "pkc", "up", ""), ("b2camp", "pka", "up", "")]
    sachs = wvm.find_graph(
        pd.read_parquet(folder / "sachs.parquet"),
        "condition",
        log="*",
        controls="cd3cd28*",
        design=pd.DataFrame(rows, columns=columns),
        progress=False,
    )
    known = set(pd.read_csv(folder / "sachs-edges.tsv", sep="\t").itertuples(False, None))

    akt, mek, mapk = "AKT_pS473", "MEK1_pS217_S221", "MAPK_pT202_Y204"
    rows = [("DMSO", "", "", ""), ("GSK690693", akt, "down", ""), ("PD173074", "FGFR", "down", "")]
    rows += [("GSK690693_GSK1120212", source, "down", "GSK690693") for source in (akt, mek)]
    table = pd.read_parquet(folder / "inhibitors.parquet")
    wanted = {(mek, mapk), (akt, "PRAS40_pT246")}
    pathway = wanted | {(mapk, "p90RSK_pT359_S363")}
    inhibitors = wvm.find_graph(
        table,
        ["Inhibitor", "Stimulus"],
        target=sorted({name for pair in pathway for name in pair}),
        log=list(table.columns[3:]),
        adjust_for="Timepoint",
        design=pd.DataFrame(rows, columns=columns),
        progress=False,
    )
    return {"Sachs": (sachs, known, {("mek", "erk")}), "inhibitors": (inhibitors, pathway, wanted)}


def _paths_of(edges: Edges) -> Edges:
    paths, longer = set(), edges
    while not longer <= paths:
        paths |= longer
        longer = {(a, d) for a, b in paths for c, d in edges if b == c and a != d}
    return paths


def _signalling(folder: Path) -> Iterator[list[object]]:
    for name, (graph, known, wanted) in signalling(folder).items():
        found = pairs_of(graph.effects[graph.effects.status != "undecided"])
        direct, paths = pairs_of(graph.edges), _paths_of(known)
        yield [
            name,
            f"{len(found)} ({len(found & paths)})",
            f"{len(direct)} ({len(direct & known)})",
            sum((target, source) in known for source, target in direct),
            "; ".join(f"{source} → {target}" for source, target in sorted(wanted & found)),
        ]


def _rpe1(folder: Path) -> Iterator[list[object]]:
    table = pd.read_parquet(folder / "rpe1.parquet").drop(columns="label_inferred")

    def direct(cells: pd.DataFrame) -> Edges:
        return pairs_of(
            wvm.find_graph(cells, "perturbation", intervened="auto", progress=False).edges
        )

    nine = table[~table.perturbation.str.startswith("ENSG")]
    halves = [np.random.default_rng(seed).random(len(nine)) < 0.5 for seed in range(_SPLITS)]
    pairs, whole = [(direct(nine[half]), direct(nine[~half])) for half in halves], direct(nine)
    named = sum(len(one) + len(other) for one, other in pairs)
    yield [
        len(whole),
        f"{named / 2 / _SPLITS:.1f}",
        f"{sum(2 * len(one & other) for one, other in pairs) / named:.0%}",
        f"{sum(len(half & whole) for pair in pairs for half in pair) / named:.0%}",
        len(direct(table)),
    ]


def _dream(folder: Path) -> Iterator[list[object]]:
    table = pd.read_parquet(folder / "dream4.parquet")
    edges = set(pd.read_csv(folder / "dream4-edges.tsv", sep="\t").iloc[:, :2].itertuples(False))
    paths = _paths_of(edges)

    def scored(named: Edges, true: Edges) -> str:
        right = len(named & true)
        return f"{right / len(named):.2f} / {right / len(true):.2f}" if named else "none"

    # The rows of each gene are a knock-out and a knock-down, four times over.
    replicate = table.groupby("perturbation").cumcount()
    counts = {}
    for title, rows in {
        "wvm": range(8),
        "wvm, four knock-outs a gene": (0, 2, 4, 6),
        "wvm, one knock-out and one knock-down": (0, 1),
        "wvm, one knock-out": (0,),
    }.items():
        some = table[replicate.isin(rows)]
        graph = wvm.find_graph(some, "perturbation", intervened="auto", progress=False)
        upstream = pairs_of(graph.effects[graph.effects.status != "undecided"])
        counts[title] = len(graph.edges)
        yield [title, scored(pairs_of(graph.edges), edges), scored(upstream, paths)]
    genes, labels = table.drop(columns="perturbation"), table.perturbation
    yield ["down-ranking", scored(baselines.down_ranking(genes, labels, counts["wvm"]), edges), ""]
    welch = baselines.discoveries(baselines.welch(genes, labels, "wildtype").p)
    yield ["differential expression", scored(welch, edges), scored(welch, paths)]


if __name__ == "__main__":
    source = Path(sys.argv[1])
    print(
        markdown("DREAM4: precision / recall", ["method", "direct", "upstream"], _dream(source)),
        flush=True,
    )
    screens = read_cells(source)
    header = ["study", "upstream (known)", "direct (known)", "reversed", "textbook effects found"]
    print(markdown("Signalling", header, _signalling(source)), flush=True)
    header = ["direct", "in a half", "… also in the other half", "… also in the whole"]
    print(markdown("RPE1", [*header, "with 50 more knock-downs"], _rpe1(source)), flush=True)
    header = ["screen", "upstream", "… with no `through`", "direct", "confirmed in the other half"]
    header += [
        "shuffled: targets with a source",
        "by invariance alone; shuffled",
        "upstream with `fdr`",
    ]
    header += ["differential expression (shared)"]
    print(markdown("Real cells", header, (_real(*pair) for pair in screens.items())))
