"""Make a batch of null draws for the test that some model is exactly invariant."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.schedule().model_draws(job.span)
    job.sign_off()
