"""Timings on one thread: `python -m benchmarks.speed [SECTION...]`. Run it on an idle machine."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import wvm
from benchmarks import peers, plain
from benchmarks.generators import small
from benchmarks.scoring import PAPER
from benchmarks.tables import markdown
from wvm.simulation import Simulation

_ROOT = Path(__file__).parents[1]
_IMPRACTICAL_SECONDS = 20
_IDLE_WORKFLOW = """
rule all:
    input: expand("{{job}}.done", job=range({jobs}))
rule job:
    output: touch("{{job}}.done")
    shell: "{python} -c 'import numpy'"
"""


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def ours(study: Simulation, **settings: object) -> float:
    return seconds(lambda: wvm.find_causes(study.X, study.y, study.environments, **settings))


def against_plain() -> str:
    times, ratios = [], []
    for seed in range(10):
        study = wvm.simulate(seed)
        study = replace(study, X=study.X[peers.plain_lasso(study, 18)])
        started = time.perf_counter()
        statistics, _ = plain.find_causes(np.ascontiguousarray(study.X), study.y.to_numpy(), 5)
        times.append([time.perf_counter() - started, ours(study, **PAPER), ours(study)])
        table = wvm.find_causes(study.X, study.y, study.environments, **PAPER).table
        ratios += list(table.set_index("predictor")["statistic"][study.X.columns] / statistics)
    theirs, like, default = np.mean(times, axis=0)
    row = [
        f"{theirs:.2f}",
        f"{like:.3f}",
        f"{theirs / like:.1f}",
        f"{np.median(ratios):.3f}",
        f"{default:.2f}",
    ]
    header = ["plain, s", "wvm, s", "speed-up", "median ratio of minima", "wvm's defaults, s"]
    return markdown("Against the plain algorithm", header, [row])


def columns() -> str:
    import causalicp

    rows, theirs = [], 0.0
    for count in (6, 8, 10, 12, 14, 18, 30, 50, 100):
        study = wvm.simulate(0, predictors=count, causes=2, degree=min(12, count / 3))
        table = study.X.assign(y=study.y)
        samples = [part.to_numpy() for _, part in table.groupby(study.environments)]
        practical = 4 * theirs < _IMPRACTICAL_SECONDS
        theirs = seconds(partial(causalicp.fit, samples, count)) if practical else theirs
        own = [ours(study, preselect=0, **settings) for settings in (PAPER, {})]
        rows.append([count, f"{theirs:.2f}" if practical else "", *(f"{time:.2f}" for time in own)])
    header = ["columns", "`causalicp`, s", "wvm as in the paper, s", "wvm's defaults, s"]
    return markdown("By the number of tested columns", header, rows)


def shapes() -> str:
    total = 12_400
    spread = np.random.default_rng(0).permutation(np.arange(38, 162))
    spread[0] += total - spread.sum()
    draws = {
        "2,500 rows": wvm.simulate,
        "25,000 rows": partial(wvm.simulate, rows=5000),
        "4 equal environments": partial(small, sizes=[total // 4] * 4),
        "4 unequal environments": partial(small, sizes=[1600, 2600, 3600, 4600]),
        "124 unequal environments": partial(small, sizes=spread),
    }
    rows = [
        [
            name,
            *(f"{np.mean([ours(draw(s), **kind) for s in range(3)]):.2f}" for kind in (PAPER, {})),
        ]
        for name, draw in draws.items()
    ]
    return markdown("By shape", ["data", "as in the paper, s", "defaults, s"], rows)


def pipeline() -> str:
    """The baseline has as many jobs, all free to start at once: no DAG of them is faster."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        snakemake = [sys.executable, "-m", "snakemake", "--cores", "2", "--scheduler", "greedy"]
        call = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        real = seconds(lambda: call([*snakemake, "-s", _ROOT / "Snakefile"]))
        jobs = len(list(folder.glob("results/logs/**/*.log")))
        (folder / "Snakefile").write_text(_IDLE_WORKFLOW.format(jobs=jobs, python=sys.executable))
        idle = seconds(lambda: call(snakemake))
    header = ["jobs", "the example, s", "jobs that import NumPy, s", "ratio"]
    return markdown(
        "The pipeline", header, [[jobs, f"{real:.1f}", f"{idle:.1f}", f"{real / idle:.2f}"]]
    )


if __name__ == "__main__":
    sections = {section.__name__: section for section in (against_plain, columns, shapes, pipeline)}
    ours(wvm.simulate(0))  # imports are not timed
    with threadpool_limits(1):
        for name in sys.argv[1:] or sections:
            print(sections[name](), flush=True)
