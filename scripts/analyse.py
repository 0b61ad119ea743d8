"""Write the results of a range of targets, computing whatever is not yet in the cache."""

from dataclasses import replace

from wvm.analysis.targets import attempt
from wvm.experiments.measurement import Measurement
from wvm.paper.schedule import Cache
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    settings = replace(job.settings, intervals="intervals" in job.extra)
    measurement = Measurement(job.study(), job.contrasts())
    results = []
    for number in job.span:
        job.announce(number)
        study, cache = measurement.study, Cache()
        # Contrasts alone leave no fit to keep, and no pages to let go.
        if not job.roles.contrasts_alone:
            study, cache = job.study(), job.cache(number)
        results.append(attempt(study, job.roles.targets[number], settings, cache, measurement))
    job.save(results)
