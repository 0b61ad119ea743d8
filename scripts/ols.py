"""Least squares, as a second opinion."""

from wvm.pipeline.job import Job
from wvm.stages.opinions import ols_opinion


def main(job: Job) -> None:
    job.save([ols_opinion(analysis) for analysis in job.analyses()])
