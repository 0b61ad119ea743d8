"""Collect every target's number of fits, so that the workflow can plan their jobs."""

from wvm.errors import require_any
from wvm.pipeline.job import Job
from wvm.pipeline.packing import TargetSize
from wvm.pipeline.store import read_json


def main(job: Job) -> None:
    sizes = [read_json(path, TargetSize) for path in job.input["sizes"]]
    # Experiments and links can analyse a target that gets no fits.
    if not job.roles.experiments and not any(size.has_links for size in sizes):
        require_any([size.error for size in sizes])
    job.save(sizes)
