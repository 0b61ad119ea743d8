"""The sums of products that every target's Lasso shares."""

from wvm.pipeline.job import Job
from wvm.pipeline.store import write_array
from wvm.stages.select.products import products_of


def main(job: Job) -> None:
    write_array(job.output["result"], products_of(job.study()))
