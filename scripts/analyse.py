"""Some targets' results. Whatever is not in the cache yet is computed."""

from dataclasses import replace

from wvm.pipeline.job import Job
from wvm.stages.all_targets import attempt
from wvm.stages.experiments.measurement import Measurement


def main(job: Job) -> None:
    settings = replace(job.settings, intervals="intervals" in job.extra)
    measurement = Measurement(job.study(), job.contrasts())
    results = []
    for number in job.span:
        job.announce(number)
        target, cache = job.roles.targets[number], job.cache(number)
        results.append(attempt(job.study(), target, settings, cache, measurement))
    job.save(results)
