"""Some targets' findings. Whatever is not on the shelf yet is computed."""

from dataclasses import replace
from functools import partial

from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json
from wvm.stages import graph, serial


def main(job: Job) -> None:
    then = serial.findings_of
    if "level" in job.input:  # the second pass
        then = partial(serial.finished, level=read_json(job.input["level"]))
    findings, settings = [], replace(job.settings, intervals="intervals" in job.extra)
    for number in job.span:
        job.announce(number)
        target, shelf = job.roles.targets[number], job.shelf(number)
        findings.append(graph.attempt(job.study(), target, settings, shelf, then))
    job.save(findings)
