"""Interventions that fall unevenly into batches which nothing adjusts for.

Whatever a batch does to the target then passes for an effect of the experiments in it. The effects
stand, since the batch may do nothing, but under a warning.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from wvm.core.arrays import codes_of
from wvm.core.levels import SURE
from wvm.data.columns.traits import is_batch
from wvm.data.plan import Plan
from wvm.data.tables.table import MOST_LEVELS
from wvm.errors import listed
from wvm.stages.claims import Concern, Effect
from wvm.stages.experiments.measurement import Measurement


def check(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    if not any(effect.moves and not effect.randomised for effect in effects):
        return
    names = measurement.once("uneven batches", lambda: _uneven_batches(measurement))
    if names:
        yield Concern(
            "batches",
            "warning",
            f"The experiments and the controls fall unevenly into {listed(names)}. If that moves "
            "the target, it can pass for their effect.",
            f"Set adjust_for: {','.join(names)}.",
            place="first",
        )


def _uneven_batches(measurement: Measurement) -> list[str]:
    study, roles = measurement.study, measurement.study.roles
    taken = {*roles.adjusted, *roles.experiments.labelling, *roles.targets}
    return [
        column.name
        for position, column in enumerate(study.table.schema.columns)
        if column.part != "matrix"
        and position not in taken
        and position != measurement.replicates.column
        and is_batch(column.name)
        and _is_uneven(measurement, position)
    ]


def _is_uneven(measurement: Measurement, column: int) -> bool:
    """Return whether Pearson's test finds a column's values to depend on the environment."""
    study, rows = measurement.study, measurement.rows
    batches, environments = codes_of(study.table.values[column][rows]), codes_of(study.codes[rows])
    if not (0 < batches.max() < MOST_LEVELS and environments.any()):
        return False
    counts = np.zeros((environments.max() + 1, batches.max() + 1))
    np.add.at(counts, (environments, batches), 1)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(rows)
    pearson = ((counts - expected) ** 2 / expected).sum()
    return bool(chdtrc(environments.max() * batches.max(), pearson) < SURE)
