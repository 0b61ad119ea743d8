"""One target's links, and their confirmation."""

from wvm.observations.links import linkage_of
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    linkage_of(job.schedule_of(int(job.wildcards["target"])))
    job.sign_off()
