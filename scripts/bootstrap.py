"""Make a batch of the paper's bootstrap draws."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.schedule().bootstrap(job.span)
    job.sign_off()
