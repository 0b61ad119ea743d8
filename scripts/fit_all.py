"""Each route's unrestricted fit."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.schedule().baselines()
    job.sign_off()
