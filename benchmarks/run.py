"""One job: `python -m benchmarks.run EXPERIMENT FIRST STOP OUTPUT` runs seeds FIRST to STOP."""

import json
import sys
from pathlib import Path

from benchmarks.experiments import EXPERIMENTS
from wvm.atomic import atomic_write

if __name__ == "__main__":
    experiment, first, stop, output = sys.argv[1:]
    kind, _, variant = experiment.partition(".")
    records = [
        {"experiment": kind, "variant": variant, "seed": seed, **record}
        for seed in range(int(first), int(stop))
        for record in EXPERIMENTS[kind](variant, seed)
    ]
    with atomic_write(Path(output)) as file:
        json.dump(records, file)
