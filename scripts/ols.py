"""Least squares, as a second opinion."""

from wvm.pipeline.job import Job
from wvm.stages.routes.opinions import ols_of


def main(job: Job) -> None:
    ols_of(job.schedule())
    job.sign_off()
