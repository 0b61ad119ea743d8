"""Mark, for each group and pack, the fits that need null draws of their own."""

from wvm.pipeline.job import Job, joined_draws, restricted_fits
from wvm.pipeline.packing import Group, mask
from wvm.pipeline.store import read_json
from wvm.thresholds import threshold_named


def main(job: Job) -> None:
    job.save([_masks(job, number) for number in range(len(job.input["groups"]))])


def _masks(job: Job, number: int) -> list[str]:
    settings, group = job.settings, read_json(job.input["groups"][number], Group)
    wants = threshold_named(settings.threshold).wants_null_draws
    fits = restricted_fits(group, job.input[f"fits{number}"])
    draws = joined_draws(job.input[f"bootstrap{number}"], len(fits), settings.resamples)
    return [
        mask(wants(fits[own][test].statistic, draws[own], settings.alpha) for own, test in pack)
        for pack in group.packs(settings.fits_per_job)
    ]
