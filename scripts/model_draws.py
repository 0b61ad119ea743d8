"""A batch of null draws for the model check."""

from wvm.core.wasserstein.fitting import Fit
from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json


def main(job: Job) -> None:
    work = zip(job.analyses(), read_json(job.input["polished"], list[Fit]), strict=True)
    job.save([analysis.model_draws(polished, job.draws) for analysis, polished in work])
