"""Least squares, as a second opinion."""

from wvm.pipeline.job import Job
from wvm.stages.one_target import ols_of


def main(job: Job) -> None:
    ols_of(job.work())
    job.sign_off()
