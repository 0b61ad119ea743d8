"""Deepen the unrestricted fit for the model check."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.work().polished()
    job.sign_off()
