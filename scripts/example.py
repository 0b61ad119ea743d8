"""Simulate the built-in example."""

from pathlib import Path

import pandas as pd

from wvm.atomic import atomic_write
from wvm.pipeline.job import Job
from wvm.simulation import simulate


def main(job: Job) -> None:
    study = simulate(seed=0)
    with atomic_write(Path(job.output["data"])) as file:
        pd.concat([study.environments, study.y, study.X], axis=1).to_csv(file, index=False)
    job.save(study.causes, "truth")
