"""Some targets' findings. Whatever is not on the shelf yet is computed."""

from dataclasses import replace
from functools import partial

from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json
from wvm.stages import all_targets, one_target


def main(job: Job) -> None:
    then = one_target.findings_of
    if "level" in job.input:  # the second pass
        then = partial(one_target.finished, level=read_json(job.input["level"]))
    findings, settings = [], replace(job.settings, intervals="intervals" in job.extra)
    for number in job.span:
        job.announce(number)
        target, cache = job.roles.targets[number], job.cache(number)
        findings.append(all_targets.attempt(job.study(), target, settings, cache, then))
    job.save(findings)
