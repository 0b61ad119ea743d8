"""The `log` setting."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wvm.core.arrays import Floats
from wvm.data.tables.table import Column
from wvm.errors import InputError
from wvm.reading.values import bounds


def take_logarithm(column: Column, values: Floats, place: Callable[[int], str]) -> Column:
    """Return the column with its scale or its fault, and take logarithms of `values` in place."""
    if column.fault:
        return column
    if column.kind != "number":
        raise InputError(f"Setting 'log': '{column.name}' holds no numbers. Remove it from 'log'.")
    negative = values < 0
    if negative.any():
        row = int(negative.argmax())
        fault = (
            f"Column '{column.name}' has {negative.sum():,} negative value(s), such as "
            f"{values[row]:g} at {place(row)}, which have no logarithm. Remove it from 'log' or, "
            "if that means not measured, list it in 'missing_values'."
        )
        return replace(column, fault=fault)
    censored, zeros = np.isin(values, column.censored), bool((values < 1e-300).any())
    # Most of a gene's counts are zeros, which stay so.
    filled = np.flatnonzero(values != 0)
    values[filled] = (np.log1p if zeros else np.log)(values[filled])
    scale = "log(1 + x)" if zeros else "log(x)"
    return replace(column, scale=scale, censored=bounds.mark(values, censored))
