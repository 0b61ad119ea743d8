"""Choose a target's rows, predictors and shortlist."""

from wvm.errors import InputError
from wvm.pipeline.job import Job
from wvm.pipeline.packing import TargetSize
from wvm.stages.one_target import begin


def main(job: Job) -> None:
    number = int(job.wildcards["target"])
    job.announce(number)
    try:
        plan = begin(job.study(), job.roles.targets[number], job.settings, job.cache(number))
    except InputError as error:
        job.save(TargetSize(error=str(error)))
    else:
        chosen = plan.fitter.selection
        job.save(TargetSize(len(chosen.fitted), sum(chosen.census.used.values()), chosen.terms))
