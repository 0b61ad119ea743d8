"""Timings on one thread: `python -m benchmarks.speed [SECTION...]`. Run it on an idle machine."""

import io
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import wvm
from benchmarks import peers, plain
from benchmarks.generators import small
from benchmarks.scoring import PAPER
from benchmarks.tables import markdown
from wvm.analysis.targets import begin
from wvm.experiments.measurement import Measurement
from wvm.paper.schedule import Cache
from wvm.reading.arguments import from_arrays
from wvm.settings import Settings
from wvm.simulation import Simulation
from wvm.study.split import split

_IMPRACTICAL_SECONDS = 20
# Older kernels of OpenBLAS and NumPy, and no compiled code, round as another processor would.
_OTHER_MACHINE = {
    "WVM_PURE_PYTHON": "1",
    "OPENBLAS_CORETYPE": "Nehalem",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR",
}
_TABLES = """
import sys, wvm
for seed in range(10):
    study = wvm.simulate(seed)
    table = wvm.find_causes(study.X, study.y, study.environments, compare=[]).table
    table.dropna(subset="statistic").sort_values("predictor").to_csv(sys.stdout, header=not seed)
"""


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def ours(study: Simulation, **settings: object) -> float:
    return seconds(lambda: wvm.find_causes(study.X, study.y, study.environments, **settings))


def _solver_alone(study: Simulation) -> float:
    """Return the seconds for the work that the plain algorithm does: the fits and the bootstrap."""
    table, settings, _ = from_arrays(study.X, study.y, study.environments, Settings.parse(PAPER))
    prepared = split(table, settings)
    schedule = begin(prepared, prepared.roles.targets[0], settings, Cache(), Measurement(prepared))
    return seconds(lambda: (schedule.all_restricted, schedule.bootstrap(range(settings.resamples))))


def against_plain() -> str:
    times, ratios = [], []
    for seed in range(10):
        study = wvm.simulate(seed)
        study = replace(study, X=study.X[peers.plain_lasso(study, 18)])
        started = time.perf_counter()
        statistics, _ = plain.find_causes(np.ascontiguousarray(study.X), study.y.to_numpy(), 5)
        between = time.perf_counter()
        table = wvm.find_causes(study.X, study.y, study.environments, **PAPER).table
        times.append([between - started, time.perf_counter() - between, ours(study)])
        times[-1].append(_solver_alone(study))
        ratios += list(table.set_index("predictor")["statistic"][study.X.columns] / statistics)
    theirs, like, default, alone = np.mean(times, axis=0)
    row = [
        f"{theirs:.2f}",
        f"{alone:.3f} ({theirs / alone:.0f} times as fast)",
        f"{like:.3f} ({theirs / like:.0f} times)",
        f"{np.median(ratios):.3f}",
        f"{default:.2f}",
    ]
    header = [
        "plain, s",
        "wvm's solver, s",
        "wvm in all, s",
        "median ratio of minima",
        "wvm's defaults, s",
    ]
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


def machines() -> str:
    here, there = (
        pd.read_csv(
            io.BytesIO(
                subprocess.check_output([sys.executable, "-c", _TABLES], env=os.environ | more)
            )
        )
        for more in ({}, _OTHER_MACHINE)
    )
    rows = [
        [
            name,
            *(
                f"{100 * (there[name] / here[name] - 1).abs().quantile(q):.1f}"
                for q in (0.5, 0.9, 1)
            ),
        ]
        for name in ("statistic", "threshold")
    ]
    title = f"Across machines: {(here.status != there.status).sum()} of {len(here)} statuses differ"
    return markdown(title, ["change in", "median, %", "90th percentile, %", "most, %"], rows)


if __name__ == "__main__":
    sections = {section.__name__: section for section in (against_plain, columns, shapes, machines)}
    ours(wvm.simulate(0))  # imports are not timed
    with threadpool_limits(1):
        for name in sys.argv[1:] or sections:
            print(sections[name](), flush=True)
