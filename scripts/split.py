"""Give columns their roles and rows their environments."""

from pathlib import Path

import numpy as np

from wvm.pipeline.job import Job
from wvm.pipeline.packing import Extent
from wvm.pipeline.store import write_array
from wvm.study.names import UnknownNameError
from wvm.study.split import split


def main(job: Job) -> None:
    try:
        study = split(job.table(), job.settings)
    except UnknownNameError as error:
        from wvm.reading.load import explained  # with pandas, which is slow to import

        raise explained(error, [Path(path) for path in job.extra["data"]], job.settings) from None
    write_array(job.output["rows"], np.array([study.codes, study.complete, study.ranks], np.int32))
    job.save(study.roles, "roles")
    job.save(Extent.of(study), "extent")
