"""Collect a run's findings for the jobs that publish them."""

from dataclasses import replace
from pathlib import Path

from wvm.output.outcome import Outcome
from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json
from wvm.stages.findings import Findings


def findings(job: Job) -> list[Findings]:
    return [one for path in job.input["findings"] for one in read_json(path, list[Findings])]


def outcome(job: Job) -> Outcome:
    return Outcome(
        settings=replace(job.settings, out=str(Path(job.extra["out"]).resolve())),
        schema=job.schema,
        roles=job.roles,
        findings=sorted(findings(job), key=lambda one: job.schema.positions[one.target]),
        inputs=read_json(job.input["checksums"]) if job.settings.data else {},
        true_causes=read_json(job.input["truth"]) if "truth" in job.input else None,
    )
