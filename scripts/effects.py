"""Write effects.tsv."""

from pathlib import Path

from wvm.output.tables import write_effects
from wvm.pipeline import gather
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    write_effects(gather.study_result(job), Path(job.output["effects"]))
