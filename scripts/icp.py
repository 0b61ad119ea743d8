"""Exact invariant causal prediction, as a second opinion."""

from wvm.pipeline.job import Job
from wvm.stages.routes.opinions import icp_of


def main(job: Job) -> None:
    icp_of(job.schedule())
    job.sign_off()
