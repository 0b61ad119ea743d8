"""Each route's unrestricted fit."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.plan().baselines()
    job.sign_off()
