"""Collect a run's findings for the jobs that publish them."""

from dataclasses import replace
from pathlib import Path

from wvm.output.outcome import Outcome
from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json
from wvm.stages.findings import Findings


def outcome(job: Job) -> Outcome:
    findings = [one for path in job.input["findings"] for one in read_json(path, list[Findings])]
    findings.sort(key=lambda one: job.schema.positions[one.target])
    return Outcome(
        settings=replace(job.settings, out=str(Path(job.extra["out"]).resolve())),
        schema=job.schema,
        roles=job.roles,
        findings=findings,
        inputs=read_json(job.input["checksums"]) if job.settings.data else {},
        true_causes=read_json(job.input["truth"]) if "truth" in job.input else None,
    )
