"""Deepen the unrestricted fit for the model check."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.plan().polished()
    job.sign_off()
