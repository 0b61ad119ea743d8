"""Targets whose stored values are not what their model takes: ordered scales and survival times."""

import re

import numpy as np

from wvm.core.arrays import Flags, Floats
from wvm.data.columns.names import in_natural_order
from wvm.data.tables.table import Column, Table
from wvm.errors import InputError

# Words that order themselves. A column's values must all come from one of these lists.
_WORDED_SCALES = (
    "none|absent|minimal|mild|some|moderate|marked|severe|very severe|critical",
    "none|very low|low|medium|moderate|intermediate|high|very high",
    "very poor|very bad|poor|bad|fair|average|good|very good|excellent",
    "never|rarely|seldom|occasionally|sometimes|often|usually|always",
    "strongly disagree|disagree|somewhat disagree|slightly disagree|neutral"
    "|neither agree nor disagree|slightly agree|somewhat agree|agree|strongly agree",
    "i|ii|iii|iv|v",
)
# A band such as "30 minutes" or "1-2 hours" opens with a number and a unit.
_BAND = re.compile(r"(\d+(?:\.\d+)?)(?:\s*(?:-|\u2013|to)\s*\d+(?:\.\d+)?)?\+?\s*([a-zµ]*)")
# Each kind of quantity lists its units' spellings, by their sizes.
_UNITS: tuple[dict[float, str], ...] = (
    {1: "s|secs?|seconds?", 60: "mins?|minutes?", 3600: "h|hrs?|hours?", 86_400: "d|days?"}
    | {604_800: "wks?|weeks?", 2_629_800: "mos?|months?", 31_557_600: "y|yrs?|years?"},
    {1e-9: "ng", 1e-6: "[µμu]g|mcg", 1e-3: "mg", 1: "g|grams?", 1e3: "kg"},
    {1e-6: "[µμu]l", 1e-3: "ml", 1: "l|lit(?:re|er)s?"},
    {1e-3: "mm", 1e-2: "cm", 1: "m|met(?:re|er)s?", 1e3: "km"},
)


def order_of(column: Column) -> tuple[str, ...]:
    """Return a text column's values from lowest to highest, or nothing if that is unknown.

    The file may declare the order. Failing that, the values may start with numbers, or be words
    such as mild, moderate and severe.
    """
    if column.order or len(column.levels) < 3:
        return column.order
    if all(re.match(r"\d", level) for level in column.levels):
        return _by_size(column.levels)
    for scale in _WORDED_SCALES:
        places = {word: place for place, word in enumerate(scale.split("|"))}
        if all(level.casefold() in places for level in column.levels):
            return tuple(sorted(column.levels, key=lambda level: places[level.casefold()]))
    return ()


def _by_size(levels: tuple[str, ...]) -> tuple[str, ...]:
    """Return values that open with numbers in order, or nothing if their units do not compare."""
    ordered = tuple(in_natural_order(levels))
    bands = {level: band for level in ordered if (band := _BAND.match(level.casefold()))}
    words = {band[2] for band in bands.values() if band[2]}
    kinds = [
        {word: size for word in words for size, own in kind.items() if re.fullmatch(own, word)}
        for kind in _UNITS
    ]
    # Words that are no units are taken for the labels of numbered codes, as in "1 never".
    if len(words) < 2 or len(set().union(*kinds)) < 2:
        return ordered
    for sizes in kinds:
        if all(band[2] in sizes or float(band[1]) == 0 for band in bands.values()):
            size = {level: float(b[1]) * sizes.get(b[2], 0) for level, b in bands.items()}
            return tuple(sorted(ordered, key=size.__getitem__))
    return ()


def steps_of(column: Column, codes: Floats) -> Floats:
    """Return each cell's place on the column's scale, from 1. An empty cell stays NaN."""
    order = order_of(column)
    places = np.array([*(order.index(level) + 1 for level in column.levels), np.nan])
    return places[np.nan_to_num(codes, nan=-1).astype(int)]


def signed_times(times: Floats, happened: Flags) -> Floats:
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
