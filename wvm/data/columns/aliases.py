"""Columns that only rename the environments, or a trial's arms.

The first kind can take up whatever the environments do to the target, so it would pass for a cause.
The second would pass for a mediator, or leave the arm nothing to explain.
"""

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.data.columns.named_columns import NamedColumns
from wvm.data.tables.table import MOST_LEVELS, Table

_FIRST_ROWS = 200


def aliases_of_environments(
    table: Table, named: NamedColumns, codes: Integers, columns: list[int]
) -> dict[int, str]:
    """Return those that rename the environments or one of their columns, each with a clause."""
    if table.is_streamed:
        return {}  # Only the invariance routes could take such a column for a cause.
    labellings = [np.where(codes < 0, np.nan, codes)]
    if len(named.labelling) > 1:
        labellings += [table.values[column] for column in named.labelling]
    wanted = {*named.forced, *named.randomised}.union(*named.blocks.values())
    return {
        column: "it only renames the environments; if it is a dose, name it in always_test"
        for column in columns
        if column not in wanted and any(_renames(table, column, labels) for labels in labellings)
    }


def copies_of_arms(table: Table, named: NamedColumns, columns: list[int]) -> dict[int, str]:
    """Return those that have one value for each arm of a randomised column, each with a clause."""
    wanted = {*named.forced, *named.targets}.union(*named.blocks.values())
    copies: dict[int, str] = {}
    for arm in named.randomised:
        given = table.values[arm]
        # Any two columns without ties have one value for each of the other's.
        if arm in copies or len(np.unique(given)) > min(MOST_LEVELS, len(given) / 2):
            continue
        wanted.add(arm)
        for column in columns:
            is_gene = table.schema.columns[column].part == "matrix"
            if column in wanted or is_gene:
                continue
            if _pair_off(table.values[column], given):
                copies[column] = f"it is a copy of '{table.schema.columns[arm].name}'"
    return copies


def _renames(table: Table, position: int, labels: Floats) -> bool:
    """Return whether a column has one value for each label, and one label for each value.

    Numbers count only if they are two, or count upwards as codes do. One slope on any others can
    fit the environments only if it is real. A row without a label is NaN in `labels`.
    """
    values = table.values[position]
    # The first rows settle nearly every column, and a screen has thousands.
    if not _pair_off(values[:_FIRST_ROWS], labels[:_FIRST_ROWS]) or not _pair_off(values, labels):
        return False
    distinct = np.unique(values[~np.isnan(values) & ~np.isnan(labels)])
    is_text = table.schema.columns[position].kind == "text"
    return len(distinct) == 2 or (len(distinct) > 2 and (is_text or (np.diff(distinct) == 1).all()))


def _pair_off(values: Floats, labels: Floats) -> bool:
    known = ~np.isnan(values) & ~np.isnan(labels)
    distinct, codes = np.unique(values[known], return_inverse=True)
    count = len(np.unique(labels[known]))
    return len(distinct) == count == len(np.unique(labels[known] * count + codes))
