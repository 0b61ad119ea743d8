"""Exact invariant causal prediction, as a second opinion."""

from wvm.pipeline.job import Job
from wvm.stages.one_target import icp_of


def main(job: Job) -> None:
    icp_of(job.plan())
    job.sign_off()
