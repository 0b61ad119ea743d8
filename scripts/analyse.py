"""Write the results of a range of targets, computing whatever is not yet in the cache."""

from dataclasses import replace

from wvm.analysis.targets import attempt
from wvm.experiments.measurement import Measurement
from wvm.paper.schedule import Cache
from wvm.pipeline.job import Job
from wvm.pipeline.store import release


def main(job: Job) -> None:
    settings = replace(job.settings, intervals="intervals" in job.extra)
    study = job.study()
    measurement = Measurement(study, job.contrasts())
    results = []
    for number in job.span:
        job.announce(number)
        # Contrasts alone leave no fit to keep.
        cache = Cache() if job.roles.contrasts_alone else job.cache(number)
        results.append(attempt(study, job.roles.targets[number], settings, cache, measurement))
        # A second mapping of the table would count toward the memory again, until it is collected.
        release(study.table.values)
    job.save(results)
