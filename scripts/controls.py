"""What each experiment did to its own source, and what mock experiments among the controls did."""

from wvm.pipeline.job import Job
from wvm.stages.experiments.controls import check_controls
from wvm.stages.experiments.measurement import Measurement


def main(job: Job) -> None:
    job.save(check_controls(Measurement(job.study(), job.contrasts()), job.settings))
