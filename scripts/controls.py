"""What each experiment did to its own source, and what mock experiments among the controls did."""

from wvm.experiments.measurement import Measurement
from wvm.pipeline.job import Job
from wvm.screens.controls import check_controls


def main(job: Job) -> None:
    job.save(check_controls(Measurement(job.study(), job.contrasts()), job.settings))
