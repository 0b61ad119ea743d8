"""Columns that label rows rather than measure anything."""

import re

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.data.table import Column

_UNITS = "subject|subj|patient|participant|respondent|person|donor|mouse|animal|plot|sample|record"
_NUMBER = r"([ _.-]?(id|no|nr|num|number|code))?"
_IDENTIFIER = re.compile(rf"(?i:({_UNITS}){_NUMBER}|(.*[ _.-])?id|[ps]id|u?subjid)|.*[a-z]I[Dd]")
_BATCH = re.compile(rf"(?i)(plate|batch|cage|litter|run|chip|lane|family|household){_NUMBER}")
_LEAST_GROUPS = 8
_MANY_GROUPS = 20  # a category with more values, or a whole number with as many, may be a label


def whole_values(values: Floats) -> int:
    """How many different values a column of whole numbers has; 0 for any other."""
    filled = values[~np.isnan(values)]
    return 0 if (filled[:100] % 1).any() or (filled % 1).any() else len(np.unique(filled))


def named_as_label(column: Column) -> bool:
    return bool(_IDENTIFIER.fullmatch(column.name) or _BATCH.fullmatch(column.name))


def is_identifier(column: Column, values: Floats) -> bool:
    """By its name, for numbers and few-valued text, whose values cannot tell."""
    return bool(_IDENTIFIER.fullmatch(column.name)) and whole_values(values) >= _LEAST_GROUPS


def may_group_rows(column: Column, values: Floats, environments: Integers) -> bool:
    """Whether it could name subjects or batches. A cause of few categories could not."""
    count = whole_values(values)
    if column.kind == "number" and not named_as_label(column):
        return count >= _MANY_GROUPS
    if named_as_label(column) or column.kind != "text" or count > _MANY_GROUPS:
        return count >= (3 if named_as_label(column) and column.kind == "number" else _LEAST_GROUPS)
    known = ~np.isnan(values) & (environments >= 0)
    cells = np.unique(values[known] * (environments.max() + 1) + environments[known])
    nested = len(cells) == count > len(np.unique(environments[known]))
    return nested and count >= _LEAST_GROUPS
