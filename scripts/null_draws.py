"""A batch of draws from a predictor's own null world, or from those of a pack."""

from wvm.core.wasserstein.fitting import Fit
from wvm.pipeline.job import Job
from wvm.pipeline.packing import unmask
from wvm.pipeline.store import read_json


def main(job: Job) -> None:
    pack, fits, draws = job.pack, read_json(job.input["restricted"], list[Fit]), []
    for member in unmask(job.wildcards["members"]):
        position, test = pack[member]
        minima = job.analysis(position, [test]).null_draws(test, fits[member], job.draws)
        draws.append([position, test, minima])
    job.save(draws)
