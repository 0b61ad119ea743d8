"""Simulate the built-in example."""

from pathlib import Path

from wvm.pipeline.job import Job
from wvm.simulation import write_example


def main(job: Job) -> None:
    job.save(write_example(Path(job.output["data"])), "truth")
