"""List, for each group and pack, the fits that need null draws of their own."""

from wvm.pipeline.job import Job, joined_draws, restricted_fits
from wvm.pipeline.packing import Group, member_lists
from wvm.pipeline.store import read_json
from wvm.stages.analysis import Baselines
from wvm.stages.routes import wanting_draws


def main(job: Job) -> None:
    job.save([_members(job, number) for number in range(len(job.input["groups"]))])


def _members(job: Job, number: int) -> list[list[str]]:
    settings, group = job.settings, read_json(job.input["groups"][number], Group)
    baselines = read_json(job.input["baselines"][number], list[Baselines])
    fits = restricted_fits(group, job.input[f"fits{number}"], settings)
    draws = joined_draws(job.input[f"bootstrap{number}"], len(fits), settings.resamples)
    work = zip(group.selections, baselines, fits, draws, strict=True)
    wanted = [
        wanting_draws(selection, settings, unrestricted, restricted, bootstrap)
        for selection, unrestricted, restricted, bootstrap in work
    ]
    return [
        member_lists(wanted[own][test] for own, test in pack)
        for pack in group.packs(settings.fits_per_job)
    ]
