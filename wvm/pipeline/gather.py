"""Collect a run's findings for the jobs that publish them."""

from dataclasses import replace
from pathlib import Path

from wvm.output.study_result import StudyResult
from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json
from wvm.stages.decide.open_links import with_open_links
from wvm.stages.results import TargetResult


def target_results(job: Job) -> list[TargetResult]:
    return [one for path in job.input["findings"] for one in read_json(path, list[TargetResult])]


def study_result(job: Job) -> StudyResult:
    in_order = sorted(target_results(job), key=lambda one: job.schema.positions[one.target])
    return StudyResult(
        settings=replace(job.settings, out=str(Path(job.extra["out"]).resolve())),
        schema=job.schema,
        roles=job.roles,
        targets=with_open_links(in_order),
        inputs=read_json(job.input["checksums"]) if job.settings.data else {},
        true_causes=read_json(job.input["truth"]) if "truth" in job.input else None,
    )
