"""A batch of the paper's bootstrap draws."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.plan().bootstrap(job.span)
    job.sign_off()
