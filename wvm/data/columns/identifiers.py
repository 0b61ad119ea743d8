"""Columns that label rows rather than measure anything."""

import re

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.data.tables.table import MOST_LEVELS, Column, Table

_UNIT_WORDS = (
    "subject|subj|patient|participant|respondent|person|donor|mouse|animal|plot|sample|record"
)
_NUMBER_SUFFIX = r"([ _.-]?(id|no|nr|num|number|code))?"
_IDENTIFIER_NAME = re.compile(
    rf"(?i:({_UNIT_WORDS}){_NUMBER_SUFFIX}|(.*[ _.-])?id|[ps]id|u?subjid)|.*[a-z]I[Dd]"
)
_BATCH_NAME = re.compile(
    rf"(?i)(plate|batch|cage|litter|run|chip|lane|family|household){_NUMBER_SUFFIX}"
)
_MOST_NARROW_COLUMNS = 200  # A table with more columns counts as a wide matrix.
_LEAST_GROUPS = 8
_MANY_GROUPS = 20  # A category with more values, or a whole number with as many, may be a label.
_LARGEST_GROUP = 0.25  # No label has more of the rows, as "none" does in a column of reasons.
# This bounds Kolmogorov's distance between the rows' shares and equal ones, along a label's values.
# A bell curve's is about 0.18.
_MOST_UNEVEN = 0.1


def whole_values(values: Floats) -> int:
    """Return how many different values a column of whole numbers has, or 0 for any other."""
    filled = values[~np.isnan(values)]
    return 0 if (filled[:100] % 1).any() or (filled % 1).any() else len(np.unique(filled))


def named_as_label(column: Column) -> bool:
    return bool(_IDENTIFIER_NAME.fullmatch(column.name) or _BATCH_NAME.fullmatch(column.name))


def is_identifier(column: Column, values: Floats) -> bool:
    """Return whether the column is named as an identifier and has enough values to be one.

    The name decides for numbers and for few-valued text, whose values cannot tell.
    """
    named = column.part != "matrix" and bool(_IDENTIFIER_NAME.fullmatch(column.name))
    return named and whole_values(values) >= _LEAST_GROUPS


def may_group_rows(column: Column, values: Floats, environments: Integers, excluded: bool) -> bool:
    """Return whether the column could name subjects or batches.

    Its name may say so, or its values may each stay in one environment. Failing both, it must be in
    use, and have many values that occur about equally often. A cause of few categories has too few,
    and a measurement's ties pile up about its middle.
    """
    count = whole_values(values)
    if named_as_label(column):
        return count >= (3 if column.kind == "number" else _LEAST_GROUPS)
    known = ~np.isnan(values) & (environments >= 0)
    if count < _LEAST_GROUPS or 2 * known.sum() < len(values):
        return False
    _, codes, sizes = np.unique(values[known], return_inverse=True, return_counts=True)
    cells = np.unique(codes * (environments.max() + 1) + environments[known])
    if len(cells) == len(sizes) > len(np.unique(environments[known])) > 1:
        return True
    if excluded or count < _MANY_GROUPS or sizes.max() > _LARGEST_GROUP * known.sum():
        return False
    unevenness = np.abs(np.cumsum(sizes / sizes.sum() - 1 / len(sizes))).max()
    return column.kind != "number" or bool(unevenness < _MOST_UNEVEN)


def is_categorical(table: Table, position: int) -> bool:
    """Return whether a column is adjusted for as categories.

    Plates are often numbered, and a slope on their numbers would adjust for nothing.
    """
    column, values = table.schema.columns[position], table.values[position]
    if column.kind != "number":
        return column.kind != "date" or 0 < whole_values(values) <= MOST_LEVELS
    most = len(values) / 2 if named_as_label(column) else min(MOST_LEVELS, len(values) / 4)
    return 2 < whole_values(values) <= most


def groupings(
    table: Table, codes: Integers, taken: set[int], excluded: list[int]
) -> tuple[int, ...]:
    columns = table.schema.columns
    # In a wide matrix of counts, the whole numbers are measurements.
    wide = len(columns) > _MOST_NARROW_COLUMNS
    return tuple(
        position
        for position, column in enumerate(columns)
        if position not in taken
        and not column.fault
        and column.part != "matrix"
        and not (wide and column.kind == "number" and not named_as_label(column))
        and may_group_rows(column, table.values[position], codes, position in excluded)
    )
