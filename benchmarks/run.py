"""One job: `python -m benchmarks.run EXPERIMENT FIRST STOP OUTPUT` runs seeds FIRST to STOP."""

import json
import sys
from pathlib import Path

from benchmarks.experiments import EXPERIMENTS
from benchmarks.plan import experiments_of
from wvm.disk import atomic_write

if __name__ == "__main__":
    name, first, stop, output = sys.argv[1:]
    records = [
        {"experiment": kind, "variant": variant, "seed": seed, **record}
        for kind, variant in (experiment.split(".") for experiment in experiments_of(name))
        for seed in range(int(first), int(stop))
        for record in EXPERIMENTS[kind](variant, seed)
    ]
    with atomic_write(Path(output)) as file:
        json.dump(records, file)
