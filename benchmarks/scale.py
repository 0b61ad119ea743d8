"""Large runs through the pipeline: `python -m benchmarks.scale NAME FOLDER`.

NAME is long, wide, screen, unmeasured, large, genome, quarter_genome or counted_genome.
After `long FOLDER`, the path of another checkout times that code on the same table too.
"""

import json
import os
import re
import resource
import subprocess
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import wvm
from benchmarks import genome, screens
from benchmarks.speed import seconds
from benchmarks.tables import markdown

_ROOT = Path(__file__).parents[1]
_LARGE_SHIFT = 0.5  # in log rate
BY_ENVIRONMENT = ("--environment", "environment")


def run(
    folder: Path, target: str, *flags: str, data: str = "data.parquet", code: Path = _ROOT
) -> float:
    command = [sys.executable, "-m", "wvm", "run", str(folder / data), "--target", target]
    command += ["--out", "out", "--cores", "2", *flags]
    start = partial(subprocess.run, command, env=os.environ | {"PYTHONPATH": str(code)})
    return seconds(partial(start, cwd=folder, check=True, capture_output=True))


def processor_seconds() -> float:
    """Return the processor time of all the commands that have finished."""
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _times(took: float) -> str:
    return f"{took:.0f} s, and {processor_seconds():.0f} s of processor time"


def describe(folder: Path, title: str, took: float, truth: dict[str, list[str]]) -> str:
    targets = json.loads((folder / "out/summary.json").read_text())["targets"]
    found = {(cause, name) for name, entry in targets.items() for cause in entry["causes"]}
    true = {(cause, name) for name in targets for cause in truth[name]}
    title += f": {_times(took)}; {len(found & true)} of {len(true)} causes, "
    title += f"{len(found - true)} false"
    return jobs(folder, title)


def jobs(folder: Path, title: str) -> str:
    counts: Counter[str] = Counter()
    peaks: Counter[str] = Counter()
    for log in (folder / "out/logs").rglob("*.log"):
        if peak := re.search(r"at most (\d+) MB", log.read_text()):
            rule = log.relative_to(folder / "out/logs").parts[0].removesuffix(".log")
            counts[rule] += 1
            peaks[rule] = max(peaks[rule], int(peak[1]))
    return markdown(
        title, ["rule", "jobs", "peak MB"], [[r, counts[r], peaks[r]] for r in sorted(counts)]
    )


def long(folder: Path, other_checkout: str = "") -> str:
    study = wvm.simulate(0, environments=10, rows=100_000)
    pd.concat([study.environments, study.y, study.X], axis=1).to_parquet(folder / "data.parquet")
    took, used = run(folder, "y", *BY_ENVIRONMENT), processor_seconds()
    page = describe(folder, "1,000,000 rows by 50", took, {"y": study.causes})
    if not other_checkout:
        return page
    (folder / "other").mkdir()
    code = Path(other_checkout).absolute()
    other_took = run(folder / "other", "y", *BY_ENVIRONMENT, data="../data.parquet", code=code)
    times = {"clock": (took, other_took), "processor": (used, processor_seconds() - used)}
    rows = [[name, f"{a:.0f}", f"{b:.0f}", f"{a / b:.2f}"] for name, (a, b) in times.items()]
    header = ["time", "this code, s", "the other, s", "ratio"]
    return page + "\n" + markdown("The same, beside another checkout", header, rows)


def expression(folder: Path, targets: int, columns: int, rows: int) -> dict[str, list[str]]:
    """Ten batches that scale and shift the genes. Each target has two causes and a child."""
    rng, batch = np.random.default_rng(0), np.repeat(np.arange(10), rows // 10)
    genes = rng.normal(size=(rows, columns - targets))
    genes = genes * rng.uniform(0.5, 2, (10, genes.shape[1]))[batch]
    genes += rng.normal(0, 0.5, (10, genes.shape[1]))[batch]
    causes = rng.integers(targets, genes.shape[1], (2, targets))
    values = genes[:, causes[0]] + 0.7 * genes[:, causes[1]] + rng.normal(size=(rows, targets))
    genes[:, :targets] += 0.5 * values
    table = pd.DataFrame(genes).add_prefix("g").join(pd.DataFrame(values).add_prefix("t"))
    table.assign(environment=batch).to_parquet(folder / "data.parquet")
    return {f"t{target}": [f"g{gene}" for gene in causes[:, target]] for target in range(targets)}


def wide(folder: Path) -> str:
    truth = expression(folder, targets=20, columns=6000, rows=1500)
    return describe(
        folder, "1,500 rows by 6,000, 20 targets", run(folder, "t*", *BY_ENVIRONMENT), truth
    )


def _causes(screen: screens.Screen) -> dict[str, list[str]]:
    edges = screen.edges
    return {gene: [cause for cause, effect in edges if effect == gene] for gene in screen.genes}


def screen(folder: Path) -> str:
    study = screens.linear(0)
    study.genes.assign(environment=study.cells["perturbation"]).to_parquet(folder / "data.parquet")
    took = run(folder, "*", *BY_ENVIRONMENT, "--intervened", "auto")
    return describe(folder, "100 genes", took, _causes(study))


def unmeasured(folder: Path) -> str:
    """Of 65 knocked-down genes, only five are among the 40 columns."""
    study = screens.linear(0, cells=280, controls=1800)
    table = study.genes.iloc[:, 60:].assign(environment=study.cells["perturbation"])
    table[~table.environment.isin(study.genes.columns[65:])].to_parquet(folder / "data.parquet")
    took = run(folder, "*", *BY_ENVIRONMENT, "--intervened", "auto")
    truth = {gene: [c for c in causes if c in table] for gene, causes in _causes(study).items()}
    return describe(folder, "20,000 cells by 40 genes, most sources unmeasured", took, truth)


def large(folder: Path) -> str:
    study = screens.linear(0, genes=600, cells=160, controls=4000)
    data = study.annotated()
    data.obs.columns = ["environment"]
    data.write_h5ad(folder / "data.h5ad")
    truth = _causes(study)
    del study, data
    took = run(folder, "G*5", *BY_ENVIRONMENT, "--intervened", "auto", data="data.h5ad")
    return describe(folder, "100,000 cells by 600 genes, every tenth a target", took, truth)


def whole_genome(folder: Path, cells: int = 300_000, as_counts: bool = False) -> str:
    truth = genome.write(folder / "data.h5ad", genes=8000, cells=cells, experiments=2000)
    logged = ("--log", "*", "--adjust-for", "log_depth,batch")
    flags = ("--counts", "*", "--adjust-for", "batch") if as_counts else logged
    took = run(folder, "*", *BY_ENVIRONMENT, "--intervened", "auto", *flags, data="data.h5ad")
    found = pd.read_csv(folder / "out/effects.tsv", sep="\t").query("status != 'undecided'")
    shifts = truth.to_numpy()[
        truth.index.get_indexer(found.target), truth.columns.get_indexer(found.source)
    ]
    # Each knock-down also shifts its own gene, which is no effect.
    large = (np.abs(truth.to_numpy()) > _LARGE_SHIFT).sum() - truth.shape[1]
    title = (
        f"{cells:,} cells by 8,000 genes{', as counts' * as_counts}: {_times(took)}; "
        f"{len(found):,} effects, "
        f"{(shifts == 0).sum():,} false in {found.target[shifts == 0].nunique():,} targets; "
        f"{(np.abs(shifts) > _LARGE_SHIFT).sum():,} of the {large:,} large ones"
    )
    return jobs(folder, title)


if __name__ == "__main__":
    work = Path(sys.argv[2]).absolute()
    work.mkdir(parents=True)
    runs = {"long": long, "wide": wide, "screen": screen, "large": large, "genome": whole_genome}
    runs |= {"unmeasured": unmeasured, "quarter_genome": partial(whole_genome, cells=75_000)}
    runs["counted_genome"] = partial(whole_genome, cells=75_000, as_counts=True)
    print(runs[sys.argv[1]](work, *sys.argv[3:]))
