"""Write causes.tsv and summary.json."""

import shutil
from pathlib import Path

from wvm.output import wording
from wvm.output.summary import write_summary
from wvm.output.tables import write_causes
from wvm.pipeline import gather
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    outcome = gather.outcome(job)
    out, stamp = Path(job.extra["out"]), Path(job.output["finding"]).parent
    # The stamp says which settings the files in `out` are for, so there must be only one.
    for earlier in set(stamp.parent.glob("published-*")) - {stamp}:
        shutil.rmtree(earlier)
    for stale in ("report.html", "edges.tsv", "graph.graphml"):
        (out / stale).unlink(missing_ok=True)
    write_causes(outcome, Path(job.output["causes"]))
    write_summary(outcome, Path(job.output["summary"]))
    job.save(wording.summary(outcome.findings, job.settings), "finding")
