"""Simulate the built-in example."""

from pathlib import Path

from wvm.pipeline.example import write_example
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    job.save(write_example(Path(job.output["data"])), "truth")
