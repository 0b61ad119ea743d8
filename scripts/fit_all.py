"""Each route's unrestricted fit."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.work().baselines()
    job.sign_off()
