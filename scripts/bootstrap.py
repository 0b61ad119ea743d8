"""A batch of the paper's bootstrap draws."""

from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.save([analysis.bootstrap(job.draws) for analysis in job.analyses()])
