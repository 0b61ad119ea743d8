"""Give columns their roles and rows their environments."""

import numpy as np

from wvm.data.study import split
from wvm.pipeline.job import Job
from wvm.pipeline.store import write_array


def main(job: Job) -> None:
    study = split(job.table(), job.settings)
    write_array(job.output["rows"], np.array([study.codes, study.complete], np.int16))
    job.save(study.roles, "roles")
    job.save({"targets": len(study.roles.targets), "cells": study.table.values.size}, "extent")
