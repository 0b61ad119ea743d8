"""The fit without a predictor, or a pack of such fits."""

from wvm.pipeline.job import Job, by_selection
from wvm.pipeline.store import read_json
from wvm.stages.analysis import Baselines


def main(job: Job) -> None:
    baselines, fits = read_json(job.input["baselines"], list[Baselines]), []
    for position, tests in by_selection(job.pack):
        analysis = job.analysis(position, tests)
        own = [analysis.selection.tests[test] for test in tests]
        fits += analysis.fit_without(own, baselines[position])
    job.save(fits)
