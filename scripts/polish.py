"""Deepen the unrestricted fit for the model check."""

from wvm.core.wasserstein.fitting import Fit
from wvm.pipeline.job import Job, restricted_fits
from wvm.pipeline.store import read_json


def main(job: Job) -> None:
    unrestricted = read_json(job.input["unrestricted"], list[Fit])
    restricted = restricted_fits(job.group, job.input["restricted"])
    work = zip(job.analyses(), unrestricted, restricted, strict=True)
    job.save([analysis.polish(fit, others) for analysis, fit, others in work])
