"""Read the data files into arrays that later jobs map."""

from pathlib import Path

import pyarrow

from wvm.errors import InputError
from wvm.pipeline.job import Job
from wvm.pipeline.session import checksums, untouched
from wvm.pipeline.store import write_array
from wvm.reading.load import load


def main(job: Job) -> None:
    pyarrow.set_cpu_count(1)
    table = load([Path(path) for path in job.extra["data"]], job.settings)
    files = [*job.extra["data"], *job.settings.side_files]
    expected, steps = job.extra["checksums"], Path(job.folders["data"]).parent
    found = expected if untouched(steps.parent, expected) else checksums(files)
    if changed := [path for path in expected if found[path] != expected[path]]:
        raise InputError(f"{changed[0]} changed after the run started. Run the command again.")
    write_array(job.output["cells"], table.values)
    write_array(job.output["lines"], table.lines)
    job.save(found, "checksums")
    job.save(table.schema, "schema")
