"""Columns that were set aside as mostly empty, though they go with the target where filled.

If such a column is a cause, what follows it passes for one. Every finding becomes a suspect.
"""

from collections.abc import Iterator

import numpy as np

from wvm.core.levels import CLEAR_DEVIATIONS
from wvm.errors import EXCLUDING, listed
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import OBSERVATIONAL, Concern


def check(inspection: Inspection) -> Iterator[Concern]:
    table, rows = inspection.study.table, inspection.sample.rows
    names = table.names(
        column
        for column in inspection.study.roles.aside_as("mostly_empty")
        if column != inspection.plan.target
        and inspection.association(column, ~np.isnan(table.values[column][rows]))
        > CLEAR_DEVIATIONS**2
    )
    if names:
        yield Concern(
            "sparse",
            "failure",
            f"{listed(names)} is mostly empty and was set aside, but where filled it goes with the "
            "target. If it is a cause, what follows it passes for one, so findings are only "
            "suspect.",
            f"Name it in 'always_test' to analyse its rows alone, or {EXCLUDING}.",
            place="first",
            routes=OBSERVATIONAL,
            doubt="mostly_empty",
            clause="a column that goes with the target is too empty to be tested",
        )
