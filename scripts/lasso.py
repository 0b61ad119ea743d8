"""Choose the rows, the predictors and the shortlist of each of a group's targets."""

from wvm.errors import InputError
from wvm.pipeline.job import Job
from wvm.pipeline.packing import Group, chunks, targets_per_group
from wvm.stages.screening import select


def main(job: Job) -> None:
    study, group = job.study(), Group([], {})
    groups = chunks(job.roles.targets, targets_per_group(job.settings))
    for target in groups[int(job.wildcards["group"])]:
        job.announce(target)
        try:
            group.selections.append(select(study, target, job.settings))
        except InputError as error:
            group.errors[target] = str(error)
    job.save(group)
