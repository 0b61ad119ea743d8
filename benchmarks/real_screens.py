"""Screens that others made: `python -m benchmarks.real_screens FOLDER`.

FOLDER holds stem-cells.parquet, crop-seq.parquet, dream4.parquet and dream4-edges.tsv, as
docs/screens.md describes them. Each has a column for every gene, and `perturbation`.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import wvm
from benchmarks import baselines
from benchmarks.baselines import Edges
from benchmarks.design_study import by_experiments
from benchmarks.peers import ALPHA
from benchmarks.tables import markdown
from wvm.graph import Graph

_SHUFFLES, _SPLITS = 20, 5
_CONFIRMED_BELOW = 0.05
_SHARE = 0.5  # of alpha, which the experiment route has beside the invariance routes


@dataclass(frozen=True)
class Cells:
    table: pd.DataFrame
    control: str
    covariate: str
    counts: bool

    @property
    def settings(self) -> dict[str, object]:
        logs = {"log": "*"} if self.counts else {}
        return {"intervened": "auto", "adjust_for": self.covariate, **logs}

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
    nearest = found[(found.status == "upstream") & (found.through == "")]
    levels = cells.levels(cells.table)
    welch = baselines.discoveries(
        baselines.welch(levels, cells.table.perturbation, cells.control).p
    )
    targets = [len({t for _, t in cells.upstream(shuffled(cells, s))}) for s in range(_SHUFFLES)]
    once = wvm.find_graph(shuffled(cells, 0), "perturbation", progress=False, **cells.settings)
    return [
        name,
        len(found),
        len(nearest),
        len(graph.edges),
        f"{confirmed_in_halves(cells):.0%}",
        f"{np.mean(targets) / len(graph):.1%}",
        f"{_by_invariance(graph)}; {_by_invariance(once)}",
        len(cells.upstream(cells.table, correction="fdr")),
        f"{len(welch)} ({len(welch & pairs_of(found))})",
    ]


def _welch_and_drift(cells: Cells) -> Iterator[list[object]]:
    """How Welch's list shrinks as its null is made honest, and what a distance would add."""
    table, labels = cells.table, cells.table.perturbation
    raw = table.drop(columns=["perturbation", cells.covariate])
    yield [
        "Welch's test",
        len(baselines.discoveries(baselines.welch(raw, labels, cells.control).p)),
    ]
    p_values = baselines.welch(cells.levels(table), labels, cells.control).p
    yield [f"… adjusted for `{cells.covariate}`", len(baselines.discoveries(p_values))]
    drift, with_drift = _with_common_drift(cells)
    yield [f"… and for a drift of {drift:.3f} deviations", len(baselines.discoveries(with_drift))]
    results = by_experiments(table, "perturbation", **cells.settings, correction="fdr")
    yield ["wvm's null, which takes each gene's drift apart", sum(len(r.upstream) for r in results)]

    level = _SHARE * ALPHA / (labels.nunique() - 1)
    by_distance = baselines.wasserstein_test(cells.levels(table), labels, cells.control)
    yield ["Means, at wvm's level for each target, without drift", (p_values < level).sum()]
    yield ["Wasserstein distances, likewise", (by_distance < level).sum()]
    yield ["Either, each at half of that", (np.minimum(by_distance, p_values) < level / 2).sum()]
    only = (by_distance < level) & (p_values.reindex(by_distance.index) > _CONFIRMED_BELOW)
    yield ["Distances where the mean shows nothing", only.sum()]


def _with_common_drift(cells: Cells) -> tuple[float, pd.Series]:
    """The drift among the quieter half of the knock-outs, in all genes, and p-values with it."""
    levels, labels = cells.levels(cells.table), cells.table.perturbation
    tests = baselines.welch(levels, labels, cells.control)
    loudness = (tests.t**2).groupby(level=0).median()
    quiet = loudness.index[loudness <= loudness.median()]
    means = (levels / levels.std()).groupby(labels).mean()
    means = means.mask(means.index.to_numpy()[:, None] == means.columns.to_numpy())
    sizes = labels.value_counts()
    variance = max(means.loc[quiet].var().mean() - (1 / sizes[quiet]).mean(), 0.0)
    sampling = 1 / sizes[tests.index.get_level_values(0)].to_numpy() + 1 / sizes[cells.control]
    statistics = tests.t.abs() * np.sqrt(sampling / (sampling + 2 * variance))
    return variance**0.5, pd.Series(2 * stats.norm.sf(statistics), tests.index)


def _dream(folder: Path) -> Iterator[list[object]]:
    table = pd.read_parquet(folder / "dream4.parquet")
    edges = set(pd.read_csv(folder / "dream4-edges.tsv", sep="\t").iloc[:, :2].itertuples(False))
    paths, longer = set(), edges
    while not longer <= paths:
        paths |= longer
        longer = {(a, d) for a, b in paths for c, d in edges if b == c and a != d}

    def scored(named: Edges, true: Edges) -> str:
        right = len(named & true)
        return f"{right / len(named):.2f} / {right / len(true):.2f}" if named else "none"

    # The rows of each gene are a knock-out and a knock-down, four times over.
    replicate = table.groupby("perturbation").cumcount()
    counts = {}
    for title, rows in {
        "wvm": range(8),
        "wvm, four knock-outs a gene": (0, 2, 4, 6),
        "wvm, two": (0, 2),
        "wvm, one": (0,),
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
    print(markdown("DREAM4", ["method", "direct", "upstream"], _dream(source)), flush=True)
    screens = read_cells(source)
    print(markdown("Drift", ["test", "pairs"], _welch_and_drift(screens["stem cells"])), flush=True)
    header = ["screen", "upstream", "nearest", "direct", "confirmed in the other half"]
    header += [
        "shuffled: targets with a source",
        "by invariance alone; shuffled",
        "upstream with `fdr`",
    ]
    header += ["differential expression (shared)"]
    print(markdown("Real cells", header, (_real(*pair) for pair in screens.items())))
