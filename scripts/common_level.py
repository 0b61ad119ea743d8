"""Check that some target could be analysed, and set the level for `correction: fdr`."""

from wvm.pipeline import gather
from wvm.pipeline.job import Job
from wvm.stages.decide.common_level import common_level


def main(job: Job) -> None:
    job.save(common_level(gather.target_results(job), job.settings))
