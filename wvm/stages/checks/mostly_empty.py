"""Columns that were set aside as mostly empty, though they go with the target where filled.

If such a column is a cause, what follows it passes for one. Every finding becomes a suspect.
"""

from collections.abc import Iterator

import numpy as np

from wvm.core.levels import CLEAR_DEVIATIONS
from wvm.errors import listed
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
            f"Mostly empty, and so set aside: {listed(names)}. Where filled, each goes with the "
            "target. If one is a cause, what follows it passes for one, so findings are only "
            "suspect.",
            "If an empty cell means none, write that in. Otherwise name the column in "
            "'always_test' to analyse its rows alone, or exclude it if it cannot be a cause.",
            place="first",
            routes=OBSERVATIONAL,
            doubt="mostly_empty",
            clause=f"{listed(names[:1])} goes with the target, but is too empty to be tested",
        )
