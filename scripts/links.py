"""Find one target's links, and test whether the environments' shifts confirm them."""

from wvm.analysis.targets import selection_of
from wvm.experiments.measurement import Measurement
from wvm.observations.links import linkage_of
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    number = int(job.wildcards["target"])
    job.announce(number)
    study, target, cache = job.study(), job.roles.targets[number], job.cache(number)
    selection = selection_of(study, target, job.settings, cache, Measurement(study))
    linkage_of(study, selection, job.settings, cache)
    job.sign_off()
