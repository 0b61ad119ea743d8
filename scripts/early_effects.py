"""Write a screen's total effects, long before the slower routes end."""

from pathlib import Path

from wvm.output.tables import write_early_effects
from wvm.pipeline.job import Job
from wvm.pipeline.layout import EARLY_EFFECTS
from wvm.pipeline.store import map_array
from wvm.stages.experiments.effects import total_effects
from wvm.stages.experiments.measurement import Measurement


def main(job: Job) -> None:
    measurement = Measurement(job.study(), list(map(map_array, job.input["contrasts"])))
    write_early_effects(
        total_effects(measurement, job.settings), Path(job.extra["out"], EARLY_EFFECTS)
    )
    job.sign_off()
