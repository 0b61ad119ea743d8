"""Write report.html."""

from pathlib import Path

from wvm.output.report import write_report
from wvm.pipeline import gather
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    write_report(gather.study_result(job), Path(job.output["page"]))
