"""List each target's tests that need separate null draws, with their candidates' numbers."""

from wvm.pipeline.job import Job
from wvm.pipeline.packing import TargetSize
from wvm.pipeline.store import read_json


def main(job: Job) -> None:
    sizes = read_json(job.input["sizes"], list[TargetSize])
    job.save([[] if size.error else _wanting(job, number) for number, size in enumerate(sizes)])


def _wanting(job: Job, number: int) -> list[tuple[int, int]]:
    schedule = job.schedule_of(number)
    selection = schedule.fitter.selection
    return [
        (selection.fitted.index(test.without[0]), selection.tests.index(test))
        for test in schedule.wanting_draws()
    ]
