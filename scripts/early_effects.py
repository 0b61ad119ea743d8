"""Write a screen's total effects, long before the slower routes end."""

from pathlib import Path

from wvm.experiments.experiment_route import early_effects
from wvm.experiments.measurement import Measurement
from wvm.output.tables import write_early_effects
from wvm.pipeline.job import Job
from wvm.pipeline.layout import EARLY_EFFECTS


def main(job: Job) -> None:
    measurement = Measurement(job.study(), job.contrasts())
    write_early_effects(
        early_effects(measurement, job.settings), Path(job.extra["out"], EARLY_EFFECTS)
    )
    job.sign_off()
