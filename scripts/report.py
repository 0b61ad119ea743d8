"""Write report.html, methods.md and figures/."""

from pathlib import Path

from wvm.output.methods import write_methods
from wvm.output.report.page import write_report
from wvm.pipeline import results_folder
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    study_result, page = job.study_result(), Path(job.output["page"])
    write_methods(study_result, Path(job.output["methods"]))
    pictures = write_report(study_result, page).pictures
    results_folder.write_figures(
        pictures, Path(job.output["figures"]), Path(job.folders["published"], "figures")
    )
