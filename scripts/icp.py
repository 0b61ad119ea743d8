"""Exact invariant causal prediction, as a second opinion."""

from wvm.pipeline.job import Job
from wvm.stages.opinions import icp_opinion


def main(job: Job) -> None:
    job.save([icp_opinion(analysis) for analysis in job.analyses()])
