"""Size up every target, so that the workflow can plan the fits."""

from wvm.pipeline.job import Job
from wvm.pipeline.packing import TargetSize
from wvm.pipeline.store import read_json
from wvm.stages.together import require_any


def main(job: Job) -> None:
    sizes = [read_json(path, TargetSize) for path in job.input["sizes"]]
    # The experiment route can analyse a target that has no selection.
    if not job.roles.experiments:
        require_any([size.error for size in sizes])
    job.save(sizes)
