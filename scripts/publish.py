"""Write causes.tsv, links.tsv and summary.json."""

import shutil
from pathlib import Path

from wvm.output import terminal
from wvm.output.tables import write_causes, write_guess, write_links, write_summary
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
    for stale in {*RESULTS, EARLY_EFFECTS} - {"causes.tsv", "links.tsv", "summary.json"}:
        (out / stale).unlink(missing_ok=True)
    results_folder.remove_figures(out / results_folder.NAMED_FIGURES)
    write_causes(study_result, Path(job.output["causes"]))
    write_links(study_result, Path(job.output["links"]))
    # This is a draft for the user to edit, so it is no declared output and is never removed.
    if study_result.roles.experiments.guessed:
        write_guess(study_result, out / "design.guess.tsv")
    write_summary(study_result, Path(job.output["summary"]))
    job.save(terminal.summary(study_result), "finding")
