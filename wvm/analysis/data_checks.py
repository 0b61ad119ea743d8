"""Values such as -999 that look like a code for "not measured", and were read as numbers.

A code in a cause breaks its mechanism, and other columns then make up the difference. So if a
coded column bears on the target, every finding becomes a suspect.

Columns that were set aside as mostly empty, though they go with the target where filled.

If such a column is a cause, what follows it passes for one. Every finding becomes a suspect.

Censored cells, such as <0.05: whether to drop their rows, or let the bounds stand.

Dropping rows by a cause leaves the mechanism as it was, while a bound in place of its value
does not. For an effect of the target it is the other way round. So the rows are dropped, unless
the column is idle or behaves as an effect does. Where neither treatment is safe, as for a
censored target, every finding becomes a suspect.
"""

from collections.abc import Iterator

import numpy as np

from wvm.analysis import concerns
from wvm.analysis.claims import Concern
from wvm.analysis.inspection import Inspection
from wvm.arrays import Flags
from wvm.errors import listed
from wvm.significance import CLEAR_DEVIATIONS, LEAST_ASSOCIATION
from wvm.study.table import Column

_MOST_LISTED = 10

# The trimmed distance does not see a target's censored cells if they are no more than this share.
HARMLESS_SHARE = 0.02


def codes_in_target(inspection: Inspection) -> Iterator[Concern]:
    """Doubt every route, if the target or a column that is adjusted for has a code."""
    columns = inspection.study.table.schema.columns
    for position in (inspection.plan.target, *inspection.study.roles.adjusted):
        if columns[position].codes and _coded_rows(inspection, position).any():
            yield about_codes(concerns.MISSING_CODE, columns[position])


def codes_in_candidates(inspection: Inspection) -> Iterator[Concern]:
    table, idle = inspection.study.table, []
    for position in inspection.study.roles.candidates:
        column = table.schema.columns[position]
        if not column.codes or position == inspection.plan.target:
            continue
        coded = _coded_rows(inspection, position)
        real = ~coded & ~np.isnan(table.values[position][inspection.sample.rows])
        if coded.any() and inspection.association(position, real) > LEAST_ASSOCIATION:
            yield about_codes(concerns.MISSING_CODE, column)
        else:
            idle.append(column)
    for column in idle[:_MOST_LISTED]:
        yield about_codes(concerns.HARMLESS_CODE, column)
    if len(idle) > _MOST_LISTED:
        yield concerns.MORE_HARMLESS_CODES(
            names=listed(column.name for column in idle[_MOST_LISTED:])
        )


def about_codes(entry: concerns.Entry, column: Column) -> Concern:
    """Return an entry of the catalogue, filled with the values that look like a column's codes."""
    counts = " and ".join(f"{code.spelling} in {code.count:,} cell(s)" for code in column.codes)
    codes = ",".join(code.spelling for code in column.codes)
    return entry(name=column.name, counts=counts, codes=codes)


def _coded_rows(inspection: Inspection, position: int) -> Flags:
    """Return whether each of the sample's rows holds one of a column's codes."""
    table = inspection.study.table
    column, values = table.schema.columns[position], table.values[position][inspection.sample.rows]
    codes = np.array([code.value for code in column.codes])
    if column.scale:
        codes = np.log(codes) if column.scale == "log(x)" else np.log1p(codes)
    return np.isclose(values[:, None], codes, rtol=1e-12).any(axis=1)


def mostly_empty(inspection: Inspection) -> Iterator[Concern]:
    table, rows = inspection.study.table, inspection.sample.rows
    names = table.names(
        column
        for column in inspection.study.roles.aside_as("mostly_empty")
        if column != inspection.plan.target
        and inspection.association(column, ~np.isnan(table.values[column][rows]))
        > CLEAR_DEVIATIONS**2
    )
    if names:
        yield concerns.MOSTLY_EMPTY(names=listed(names), first=listed(names[:1]))


def censored_cells(inspection: Inspection) -> Iterator[Concern]:
    """Say how each censored column was treated, and doubt every finding if that is not safe."""
    study, plan, selection = inspection.study, inspection.plan, inspection.selection
    table, used, unsafe = study.table, inspection.sample.used, selection.kept_at_bounds
    if table.censored(plan.target)[used].mean() > HARMLESS_SHARE:
        unsafe = (plan.target, *unsafe)
    if unsafe:
        yield concerns.UNSAFE_CENSORING(names=listed(table.names(unsafe)))
    for position in (plan.target, *study.roles.adjusted, *selection.predictors):
        column = table.schema.columns[position]
        if not column.censored:
            continue
        cells = table.censored(position)
        if position in plan.censored:
            yield concerns.CENSORED_DROPPED(name=column.name, count=cells.sum())
        else:
            yield concerns.CENSORED_KEPT(name=column.name, count=(cells & used).sum())
