"""A batch of draws from a predictor's own null world, or from those of a pack."""

from wvm.core.wasserstein.fitting import Fit
from wvm.pipeline.job import Job, by_selection
from wvm.pipeline.store import read_json


def main(job: Job) -> None:
    pack, draws = job.pack, []
    fits = dict(zip(pack, read_json(job.input["restricted"], list[Fit]), strict=True))
    members = [pack[int(member)] for member in job.wildcards["members"].split("+")]
    for position, tests in by_selection(members):
        analysis = job.analysis(position, tests)
        for test in tests:
            own = analysis.selection.tests[test]
            draws.append(
                [position, test, analysis.null_draws(own, fits[position, test], job.draws)]
            )
    job.save(draws)
