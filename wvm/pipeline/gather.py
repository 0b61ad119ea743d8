"""Collect a run's findings for the jobs that publish them."""

from dataclasses import replace
from pathlib import Path

from wvm.analysis.results import TargetResult
from wvm.analysis.targets import together
from wvm.output.study_result import StudyResult
from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json
from wvm.screens.controls import Controls


def study_result(job: Job) -> StudyResult:
    results = [one for path in job.input["findings"] for one in read_json(path, list[TargetResult])]
    in_order = sorted(results, key=lambda one: job.schema.positions[one.target])
    return StudyResult(
        settings=replace(job.settings, out=str(Path(job.extra["out"]).resolve())),
        schema=job.schema,
        roles=job.roles,
        targets=together(in_order, job.settings),
        inputs=read_json(job.input["checksums"]) if job.settings.data else {},
        true_causes=read_json(job.input["truth"]) if "truth" in job.input else None,
        controls=read_json(job.input["controls"], Controls)
        if "controls" in job.input
        else Controls(),
    )
