"""Check for values that were not really measured: codes such as -999, gaps and censored cells.

Each of these, in a cause, breaks the target's mechanism, and other columns then make up the
difference and pass for causes. So where such a column bears on the target, every finding becomes
a suspect. remedies.py chooses whether a column's censored rows are dropped.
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
    for position in (inspection.plan.target, *inspection.plan.adjusted):
        if columns[position].codes and _coded_rows(inspection, position).any():
            yield about_codes(concerns.MISSING_CODE, columns[position])


def codes_in_candidates(inspection: Inspection) -> Iterator[Concern]:
    """Doubt every route if a candidate with a code goes with the target in its other rows."""
    table, harmless = inspection.study.table, []
    for position in inspection.study.roles.candidates:
        column = table.schema.columns[position]
        if not column.codes or position == inspection.plan.target:
            continue
        coded = _coded_rows(inspection, position)
        measured = ~coded & ~np.isnan(table.values[position][inspection.sample.rows])
        if coded.any() and inspection.association(position, measured) > LEAST_ASSOCIATION:
            yield about_codes(concerns.MISSING_CODE, column)
        else:
            harmless.append(column)
    for column in harmless[:_MOST_LISTED]:
        yield about_codes(concerns.HARMLESS_CODE, column)
    if len(harmless) > _MOST_LISTED:
        yield concerns.MORE_HARMLESS_CODES(
            names=listed(column.name for column in harmless[_MOST_LISTED:])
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
    """Doubt the findings if a column too empty to test goes with the target where it is filled."""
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
    for position in (plan.target, *plan.adjusted, *selection.predictors):
        column = table.schema.columns[position]
        if not column.censored:
            continue
        cells = table.censored(position)
        if position in plan.censored:
            yield concerns.CENSORED_DROPPED(name=column.name, count=cells.sum())
        else:
            yield concerns.CENSORED_KEPT(name=column.name, count=(cells & used).sum())
