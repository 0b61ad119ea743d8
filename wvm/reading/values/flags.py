"""A flag that holds Y or nothing, as CDISC's do. There an empty cell means no."""

from dataclasses import replace

import numpy as np

from wvm.core.arrays import Floats
from wvm.data.tables.table import Column

_NO_FOR_YES = {"y": "N", "yes": "No"}


def is_flag(column: Column, values: Floats) -> bool:
    is_yes = len(column.levels) == 1 and column.levels[0].casefold() in _NO_FOR_YES
    return is_yes and bool(np.isnan(values).any())


def filled(column: Column, values: Floats) -> tuple[Column, Floats, str]:
    """Return the flag with a no in its empty cells, and a note that says so."""
    (yes,), empty = column.levels, np.isnan(values)
    no = _NO_FOR_YES[yes.casefold()]
    note = f"the {empty.sum():,} empty cells are read as '{no}', since all the others hold '{yes}'"
    return replace(column, levels=(no, yes)), np.where(empty, 0.0, 1.0), note
