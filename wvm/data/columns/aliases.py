"""Columns that only rename the environments.

Such a column can take up whatever the environments do to the target, so it would pass for a cause.
"""

import numpy as np

from wvm.core.arrays import Floats
from wvm.data.tables.table import Table

ALIAS = "it only renames the environments; if it is a dose, name it in always_test"
_FIRST_ROWS = 200


def renames(table: Table, position: int, labels: Floats) -> bool:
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
