"""Write effects.tsv, effects_by_environment.tsv and experiments.tsv."""

from pathlib import Path

from wvm.output.tables import write_effects, write_effects_by_environment, write_experiments
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    study_result = job.study_result()
    write_effects(study_result, Path(job.output["effects"]))
    write_effects_by_environment(study_result, Path(job.output["by_environment"]))
    write_experiments(study_result, Path(job.output["experiments"]))
