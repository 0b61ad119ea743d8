"""Size up every group, so that the workflow can plan the fits."""

from wvm.errors import InputError
from wvm.pipeline.job import Job
from wvm.pipeline.packing import Group, GroupSize
from wvm.pipeline.store import read_json


def main(job: Job) -> None:
    sizes, errors = [], []
    for path in job.input["groups"]:
        group = read_json(path, Group)
        errors += group.errors.values()
        sizes.append(
            GroupSize(
                targets=len(group.selections),
                packs=len(group.packs(job.settings.fits_per_job)),
                rows=max((sum(one.census.used.values()) for one in group.selections), default=1),
                terms=max((one.terms for one in group.selections), default=0),
            )
        )
    if not any(size.targets for size in sizes):
        raise InputError("No target can be analysed. " * (len(errors) > 1) + errors[0])
    job.save(sizes)
