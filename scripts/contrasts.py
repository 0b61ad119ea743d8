"""Every experiment's contrasts in one batch of columns."""

from wvm.pipeline.job import Job
from wvm.pipeline.store import write_array
from wvm.stages.experiments.measurement import Measurement


def main(job: Job) -> None:
    write_array(job.output["result"], Measurement(job.study()).batch(int(job.wildcards["batch"])))
