"""Add confidence intervals to a group's findings."""

from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json
from wvm.stages.findings import Findings
from wvm.stages.intervals import add_intervals


def main(job: Job) -> None:
    findings = read_json(job.input["findings"], list[Findings])
    work = zip(job.analyses(), job.fits(), findings, strict=False)
    job.save([add_intervals(*parts) for parts in work] + [one for one in findings if one.error])
