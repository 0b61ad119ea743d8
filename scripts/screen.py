"""List, for each group and pack, the fits that need null draws of their own."""

from wvm.core.fitting import Fit
from wvm.pipeline.job import Job, joined_draws
from wvm.pipeline.packing import Group
from wvm.pipeline.store import read_json
from wvm.thresholds import threshold_named


def main(job: Job) -> None:
    settings = job.settings
    wants = threshold_named(settings.threshold).wants_null_draws
    wanted = []
    for number, path in enumerate(job.input["groups"]):
        group = read_json(path, Group)
        draws = joined_draws(
            job.input[f"bootstrap{number}"], len(group.selections), settings.resamples
        )
        packs = []
        for pack, file in zip(
            group.packs(settings.fits_per_job), job.input[f"fits{number}"], strict=True
        ):
            fits = enumerate(zip(pack, read_json(file, list[Fit]), strict=True))
            packs.append(
                [n for n, ((s, _), fit) in fits if wants(fit.statistic, draws[s], settings.alpha)]
            )
        wanted.append(packs)
    job.save(wanted)
