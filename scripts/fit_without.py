"""The fit without a predictor, or a pack of such fits."""

from wvm.core.wasserstein.fitting import Fit
from wvm.pipeline.job import Job, by_selection
from wvm.pipeline.store import read_json


def main(job: Job) -> None:
    unrestricted, fits = read_json(job.input["unrestricted"], list[Fit]), []
    for position, tests in by_selection(job.pack):
        fits += job.analysis(position, tests).fit_without(tests, unrestricted[position])
    job.save(fits)
