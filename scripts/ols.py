"""Run least squares, as a second opinion."""

from wvm.observations.second_opinions import ols_of
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    ols_of(job.schedule())
    job.sign_off()
