"""One target's links, and their confirmation."""

from wvm.pipeline.job import Job
from wvm.stages.routes.order import linkage_of


def main(job: Job) -> None:
    linkage_of(job.schedule_of(int(job.wildcards["target"])))
    job.sign_off()
