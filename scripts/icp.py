"""Run exact invariant causal prediction, as a second opinion."""

from wvm.observations.second_opinions import icp_of
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    icp_of(job.schedule())
    job.sign_off()
