"""A batch of null draws for the model check."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.schedule().model_draws(job.span)
    job.sign_off()
