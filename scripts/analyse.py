"""Some targets' results. Whatever is not in the cache yet is computed."""

from dataclasses import replace
from functools import partial

from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json
from wvm.stages import all_targets, one_target


def main(job: Job) -> None:
    conclude = one_target.result_of
    if "level" in job.input:  # the second pass
        conclude = partial(one_target.final_result_of, level=read_json(job.input["level"]))
    results, settings = [], replace(job.settings, intervals="intervals" in job.extra)
    for number in job.span:
        job.announce(number)
        target, cache = job.roles.targets[number], job.cache(number)
        results.append(all_targets.attempt(job.study(), target, settings, cache, conclude))
    job.save(results)
