"""Each route's unrestricted fit."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.save([analysis.fit_all() for analysis in job.analyses()])
