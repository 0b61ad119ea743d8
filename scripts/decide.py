"""Turn a group's fits and draws into findings."""

from wvm.pipeline.job import Job
from wvm.pipeline.store import read_json
from wvm.stages.decide import decide
from wvm.stages.findings import Findings
from wvm.stages.opinions import Opinion


def main(job: Job) -> None:
    icp, ols = (
        read_json(job.input[name], list[Opinion])
        if name in job.input
        else [Opinion()] * len(job.group.selections)
        for name in ("icp", "ols")
    )
    work = zip(job.analyses(), job.fits(), icp, ols, strict=True)
    findings = [decide(job.study(), *parts) for parts in work]
    failed = [Findings(job.schema.columns[t].name, error) for t, error in job.group.errors.items()]
    job.save(findings + failed)
