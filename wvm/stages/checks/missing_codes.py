"""Values such as -999 that look like a code for "not measured", and were read as numbers.

A code in a cause breaks its mechanism, and other columns then make up the difference. So if a
coded column bears on the target, every finding becomes a suspect.
"""

from collections.abc import Iterator

import numpy as np

from wvm.core.arrays import Flags
from wvm.core.levels import LEAST_ASSOCIATION
from wvm.data.tables.table import Column
from wvm.errors import listed
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import Concern

_MOST_LISTED = 10


def in_the_target(inspection: Inspection) -> Iterator[Concern]:
    """Doubt every route, if the target or a column that is adjusted for has a code."""
    columns = inspection.study.table.schema.columns
    for position in (inspection.plan.target, *inspection.study.roles.adjusted):
        if columns[position].codes and _coded_rows(inspection, position).any():
            yield _failure(columns[position])


def in_the_others(inspection: Inspection) -> Iterator[Concern]:
    table, idle = inspection.study.table, []
    for position in inspection.study.roles.candidates:
        column = table.schema.columns[position]
        if not column.codes or position == inspection.plan.target:
            continue
        coded = _coded_rows(inspection, position)
        real = ~coded & ~np.isnan(table.values[position][inspection.sample.rows])
        if coded.any() and inspection.association(position, real) > LEAST_ASSOCIATION:
            yield _failure(column)
        else:
            idle.append(column)
    for column in idle[:_MOST_LISTED]:
        text = f"{code_text(column)} It does not bear on this target."
        yield Concern("coded", "warning", text, code_remedy(column), place="last")
    if len(idle) > _MOST_LISTED:
        text = f"So do {listed(column.name for column in idle[_MOST_LISTED:])}."
        yield Concern("coded", "warning", text, "List their codes in 'missing_values'.", "last")


def _failure(column: Column) -> Concern:
    return Concern(
        "codes",
        "failure",
        f"{code_text(column)} That can make false causes and wrong sizes, so findings are only "
        "suspect.",
        code_remedy(column),
        place="first",
        doubt="missing_code",
        clause=f"'{column.name}' seems to hold a code for not measured",
    )


def code_text(column: Column) -> str:
    codes = " and ".join(f"{code.spelling} in {code.count:,} cell(s)" for code in column.codes)
    return f"'{column.name}' holds {codes}, which looks like a code for not measured."


def code_remedy(column: Column) -> str:
    codes = ",".join(code.spelling for code in column.codes)
    return (
        f"If it is one, set missing_values: {codes} (for this column alone, "
        f"{column.name}={codes}); if it is real, set missing_values: {column.name}=none."
    )


def _coded_rows(inspection: Inspection, position: int) -> Flags:
    """Return whether each of the sample's rows holds one of a column's codes."""
    table = inspection.study.table
    column, values = table.schema.columns[position], table.values[position][inspection.sample.rows]
    codes = np.array([code.value for code in column.codes])
    if column.scale:
        codes = np.log(codes) if column.scale == "log(x)" else np.log1p(codes)
    return np.isclose(values[:, None], codes, rtol=1e-12).any(axis=1)
