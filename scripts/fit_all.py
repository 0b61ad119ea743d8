"""Fit the model with all its predictors, for each route."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.schedule().baselines()
    job.sign_off()
