"""Least squares, as a second opinion."""

from wvm.pipeline.job import Job
from wvm.stages.one_target import ols_of


def main(job: Job) -> None:
    ols_of(job.plan())
    job.sign_off()
