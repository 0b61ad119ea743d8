"""Targets whose stored values are not what their model takes: ordered scales and survival times."""

import re

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.data.columns.names import in_natural_order
from wvm.data.tables.table import Column, Table
from wvm.errors import InputError

# Words that order themselves. A column's values must all come from one of these lists.
_WORDED_SCALES = (
    "none|absent|minimal|mild|some|moderate|marked|severe|very severe|critical",
    "none|very low|low|medium|moderate|intermediate|high|very high",
    "very poor|very bad|poor|bad|fair|average|good|very good|excellent",
    "never|rarely|seldom|occasionally|sometimes|often|usually|always",
    "strongly disagree|disagree|neutral|neither agree nor disagree|agree|strongly agree",
    "i|ii|iii|iv|v",
)


def order_of(column: Column) -> tuple[str, ...]:
    """Return a text column's values from lowest to highest, or nothing if that is unknown.

    The file may declare the order. Failing that, the values may start with numbers, or be words
    such as mild, moderate and severe.
    """
    if column.order or len(column.levels) < 3:
        return column.order
    if all(re.match(r"\d", level) for level in column.levels):
        return tuple(in_natural_order(column.levels))
    for scale in _WORDED_SCALES:
        places = {word: place for place, word in enumerate(scale.split("|"))}
        if all(level.casefold() in places for level in column.levels):
            return tuple(sorted(column.levels, key=lambda level: places[level.casefold()]))
    return ()


def steps_of(column: Column, codes: Floats) -> Floats:
    """Return each cell's place on the column's scale, from 1. An empty cell stays NaN."""
    order = order_of(column)
    places = np.array([*(order.index(level) + 1 for level in column.levels), np.nan])
    return places[np.nan_to_num(codes, nan=-1).astype(int)]


def signed_times(times: Floats, happened: Integers) -> Floats:
    """Return each time's rank from 1, made negative if it was censored. NaN stays NaN."""
    ranks = np.where(np.isnan(times), np.nan, np.unique(times, return_inverse=True)[1] + 1.0)
    return np.where(happened, ranks, -ranks)


def require_times(table: Table, position: int) -> None:
    """Raise an InputError unless the column can hold times to an event."""
    column, values = table.schema.columns[position], table.values[position]
    if column.kind != "number":
        raise InputError(
            f"With 'event', the target is a time, but '{column.name}' holds no numbers. Give each "
            "row's time from its start, such as a number of days."
        )
    if not column.scale and (values < 0).any():
        row = int((values < 0).argmax())
        raise InputError(
            f"The time '{column.name}' is {values[row]:g} at {table.place(row)}. Correct it, or "
            "list it in 'missing_values'."
        )
