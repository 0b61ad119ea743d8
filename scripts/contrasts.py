"""Compare every experiment with its controls, in one batch of columns."""

from wvm.experiments.measurement import Measurement
from wvm.pipeline.job import Job
from wvm.pipeline.store import write_array


def main(job: Job) -> None:
    write_array(job.output["result"], Measurement(job.study()).batch(int(job.wildcards["batch"])))
