"""wvm beside R's InvariantCausalPrediction: `python -m benchmarks.r_peer RUNS [TUNNEL_FOLDER]`.

It needs `Rscript` on the PATH, with that package; conda-forge has r-invariantcausalprediction.
Each method is timed in a process that has loaded its packages already, on one thread.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import wvm
from benchmarks import tunnel
from benchmarks.families import FAMILIES
from benchmarks.plan import FIRST_SEED
from benchmarks.scoring import score
from benchmarks.tables import markdown
from wvm.pipeline.schedulers import ONE_THREAD
from wvm.simulation import Simulation

COMPARED = ("paper", "small", "shifted", "proxies_few")


def by_r(studies: Sequence[Simulation]) -> list[tuple[float, list[str]]]:
    """The seconds and the causes, at R's default level of 0.01."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{number}.csv" for number in range(len(studies))]
        for path, study in zip(paths, studies, strict=True):
            varying = study.X.loc[:, study.X.nunique() > 1]
            pd.concat([varying, study.y, study.environments], axis=1).to_csv(path, index=False)
        command = ["Rscript", str(Path(__file__).with_name("icp.R")), *paths]
        printed = subprocess.check_output(command, text=True, env=os.environ | ONE_THREAD)
    lines = (line.split("\t") for line in printed.splitlines() if "\t" in line)
    return [(float(took), _names(causes)) for took, causes in lines]


def _names(joined: str) -> list[str]:
    return joined.split(",") if joined else []


def compared(title: str, studies: Sequence[Simulation]) -> list[object]:
    ours, seconds = [], []
    for study in studies:
        started = time.perf_counter()
        ours.append(wvm.find_causes(study.X, study.y, study.environments).causes)
        seconds.append(time.perf_counter() - started)
    their_seconds, theirs = zip(*by_r(studies), strict=True)

    def scored(named: Sequence[list[str]]) -> str:
        runs = pd.DataFrame(score("", *pair) for pair in zip(named, studies, strict=True))
        return f"{100 * (runs['false'] > 0).mean():.0f} / {100 * runs['found'].mean():.0f}"

    times = (f"{np.mean(own):.2f}" for own in (seconds, their_seconds))
    return [title, len(studies), *map(scored, (ours, theirs)), *times]


if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + int(sys.argv[1]))
    groups = {FAMILIES[name].title: list(map(FAMILIES[name].draw, seeds)) for name in COMPARED}
    for folder in sys.argv[2:]:
        groups["The light tunnel"] = [tunnel.study(Path(folder), y, []) for y in tunnel.WIRING]
    example = wvm.simulate(0)
    wvm.find_causes(example.X, example.y, example.environments)  # Imports are not timed.
    header = ["data", "runs", "wvm", "R", "wvm, s", "R, s"]
    with threadpool_limits(1):
        print(markdown("False / found, %", header, [compared(*pair) for pair in groups.items()]))
