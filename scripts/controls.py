"""Check each experiment's effect on its source, and run mock experiments among the controls."""

from wvm.experiments.measurement import Measurement
from wvm.pipeline.job import Job
from wvm.screens.controls import check_controls


def main(job: Job) -> None:
    job.save(check_controls(Measurement(job.study(), job.contrasts()), job.settings))
