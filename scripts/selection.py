"""Choose a target's rows, predictors and shortlist."""

from wvm.analysis.targets import begin
from wvm.errors import InputError
from wvm.experiments.measurement import Measurement
from wvm.pipeline.job import Job
from wvm.pipeline.packing import TargetSize


def main(job: Job) -> None:
    number = int(job.wildcards["target"])
    job.announce(number)
    study, cache = job.study(), job.cache(number)
    measurement = Measurement(study, job.contrasts())
    try:
        schedule = begin(study, job.roles.targets[number], job.settings, cache, measurement)
    except InputError as error:
        job.save(TargetSize(error=str(error)))
    else:
        chosen = schedule.fitter.selection
        rows = sum(chosen.census.used.values())
        job.save(
            TargetSize(
                len(chosen.fitted), rows, chosen.terms, chosen.plan.skipped, chosen.plan.has_links
            )
        )
