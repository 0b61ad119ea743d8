"""Restart the unrestricted fit from the best restricted fit, for the model check."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.schedule().polished()
    job.sign_off()
