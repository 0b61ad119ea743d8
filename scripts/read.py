"""Read the data files into arrays that later jobs map."""

from pathlib import Path

import pyarrow

from wvm.pipeline.inputs import checksums
from wvm.pipeline.job import Job
from wvm.pipeline.store import write_array
from wvm.reading.load import load


def main(job: Job) -> None:
    pyarrow.set_cpu_count(1)
    table = load([Path(path) for path in job.extra["data"]], job.settings)
    write_array(job.output["cells"], table.values)
    write_array(job.output["lines"], table.lines)
    job.save(checksums(job.extra["data"]), "checksums")
    job.save(table.schema, "schema")
