"""Some targets' results. Whatever is not in the cache yet is computed."""

from dataclasses import replace

from wvm.pipeline.job import Job
from wvm.pipeline.store import map_array, read_json
from wvm.stages.all_targets import attempt
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.one_target import FIRST_PASS, Pass


def main(job: Job) -> None:
    this_pass = FIRST_PASS
    if "level" in job.input:
        this_pass = Pass(final=True, level=read_json(job.input["level"]))
    settings = replace(job.settings, intervals="intervals" in job.extra)
    measurement = None
    if job.roles.experiments:
        measurement = Measurement(job.study(), list(map(map_array, job.input["contrasts"])))
    results = []
    for number in job.span:
        job.announce(number)
        target, cache = job.roles.targets[number], job.cache(number)
        results.append(attempt(job.study(), target, settings, cache, measurement, this_pass))
    job.save(results)
