"""Compute the sums of products that every target's Lasso shares."""

from wvm.analysis.shared_products import products_of
from wvm.pipeline.job import Job
from wvm.pipeline.store import write_array


def main(job: Job) -> None:
    write_array(job.output["result"], products_of(job.study()))
