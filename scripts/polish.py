"""Deepen the unrestricted fit for the model check."""

from wvm.pipeline.job import Job, restricted_fits
from wvm.pipeline.store import read_json
from wvm.stages.analysis import Baselines


def main(job: Job) -> None:
    baselines = read_json(job.input["baselines"], list[Baselines])
    restricted = restricted_fits(job.group, job.input["restricted"], job.settings)
    work = zip(job.analyses(), baselines, restricted, strict=True)
    job.save([analysis.polish(own.full, others) for analysis, own, others in work])
