"""Write causes.tsv, the tables of links and summary.json."""

import shutil
from pathlib import Path

from wvm.output import tables, terminal
from wvm.pipeline import results_folder
from wvm.pipeline.job import Job
from wvm.pipeline.layout import EARLY_EFFECTS
from wvm.pipeline.results_folder import RESULTS


def main(job: Job) -> None:
    study_result = job.study_result()
    out, stamp = Path(job.extra["out"]), Path(job.output["finding"]).parent
    # The stamp says which settings the files in `out` are for, so there must be only one.
    for earlier in set(stamp.parent.glob("published-*")) - {stamp}:
        shutil.rmtree(earlier)
    # Later jobs write the other results, and a run with one target has no graph.
    for stale in {*RESULTS, EARLY_EFFECTS} - {Path(path).name for path in job.output.values()}:
        (out / stale).unlink(missing_ok=True)
    results_folder.remove_figures(out / results_folder.NAMED_FIGURES)
    tables.write_causes(study_result, Path(job.output["causes"]))
    tables.write_links(study_result, Path(job.output["links"]))
    tables.write_links_by_environment(study_result, Path(job.output["links_by_environment"]))
    tables.write_links_by_level(study_result, Path(job.output["links_by_level"]))
    # This is a draft for the user to edit, so it is no declared output and is never removed.
    if study_result.roles.experiments.guessed:
        tables.write_guess(study_result, out / "design.guess.tsv")
    tables.write_summary(study_result, Path(job.output["summary"]))
    job.save(terminal.summary(study_result), "finding")
