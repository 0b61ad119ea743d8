"""The columns that a file was sorted by."""

from collections.abc import Sequence

import numpy as np

from wvm.core.arrays import Floats, Integers

# In blocks of fewer rows than this on average, a column can be in order by chance.
_LEAST_BLOCK = 3
_FIRST_ROWS = 50


def sort_keys(columns: Sequence[Floats], unordered: Sequence[bool], blocks: Integers) -> list[int]:
    """Return the positions of the columns that the rows are sorted by, outermost first.

    A key varies within some block, and is in order within all of them. Its values then split the
    blocks for the next key. Of several, the one that splits least comes first. An `unordered`
    column, such as text, need only keep equal values together. Every array is (rows,), in the
    file's order, and `blocks` numbers runs of rows from 0.
    """
    keys: list[int] = []
    while len(blocks) >= _LEAST_BLOCK * (blocks[-1] + 1):
        inside = np.diff(blocks) == 0
        splits = {}
        for position, values in enumerate(columns):
            # Nearly every column is out of order within its first few rows.
            first = np.diff(values[:_FIRST_ROWS])[inside[: _FIRST_ROWS - 1]]
            if not unordered[position] and first.min(initial=0) < 0 < first.max(initial=0):
                continue
            steps = np.diff(values)
            changes = inside & (steps != 0)
            if unordered[position]:
                cells = blocks * (values.max() + 1) + values
                in_order = len(np.unique(cells)) == blocks[-1] + 1 + changes.sum()
            else:
                in_order = (steps[inside] >= 0).all() or (steps[inside] <= 0).all()
            if in_order and changes.any():
                splits[position] = changes
        if not splits:
            break
        key = min(splits, key=lambda position: splits[position].sum())
        keys.append(key)
        blocks = np.append(0, np.cumsum(~inside | splits[key]))
    return keys
