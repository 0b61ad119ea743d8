"""Targets whose stored values are not what their model takes: ordered scales and survival times.

A scale's words become steps from 1. A survival time becomes its rank, which is negative if the time
was censored. The setting `event` names the column that says so, and the value that means the event.
"""

import re
from dataclasses import dataclass

import numpy as np

from wvm.arrays import Flags, Floats
from wvm.errors import InputError, suggestion
from wvm.spelling import counted
from wvm.study.names import in_natural_order, loose_matches, words_of
from wvm.study.table import Column, Table
from wvm.trials.arms import arms_of

# These words have a customary order. A column's values must all come from one of these lists.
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


_HAPPENED = re.compile(
    r"(?i)1|y|yes|t|true|event|dead|death|died|deceased|fail(ed|ure)?|relapsed?|recur(red|rence)"
    r"|progress(ed|ion)|observed|uncensored"
)
_CENSORED = re.compile(r"(?i)0|n|no|f|false|none|no event|censor(ed|ing)?|alive|living|survived")
# Under such a name, 1 or yes means censored in some fields and the event in others.
_NAMED_FOR_NO_EVENT = re.compile(
    r"cens(?!us)|cnsr|\b(?:alive|living|surviv\w*|active|retained|ongoing|free)\b"
)
_YES = re.compile(r"(?i)1|2|y|yes|t|true")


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
        {word: size for word in words for size, units in kind.items() if re.fullmatch(units, word)}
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


@dataclass(frozen=True)
class Event:
    """The value of a column that says that a survival time ended in the event."""

    column: int
    value: float  # as it is stored
    text: str  # as it is written
    rows: int
    is_guess: bool  # whether the user left the value unsaid


def column_and_value(table: Table, setting: str) -> tuple[str, str]:
    """Return the two parts of a setting such as "status=2". The second may be empty."""
    if setting in table.schema.positions:
        return setting, ""
    name, _, value = setting.partition("=")
    return name, value.strip()


def event_of(table: Table, position: int, wanted: str) -> Event:
    """Return which value is the event. Any other is censored."""
    name, values = table.schema.columns[position].name, arms_of(table, position)
    if not values:
        raise InputError(
            f"Setting 'event': '{name}' is empty or has many values. Name the column that says "
            "whether each time ended in the event, and give the time as 'target'."
        )
    stored = table.values[position]
    counts = {text: int(np.sum(stored == value)) for text, value in values.items()}
    held = ", ".join(f"'{text}' in {counted(count, 'row')}" for text, count in counts.items())
    if len(values) == 1 and np.isnan(stored).any():
        raise InputError(
            f"Setting 'event': '{name}' holds {held}, and is otherwise empty. If an empty cell "
            "means that there was no event, fill it; if it means not known, remove those rows."
        )
    if wanted:
        chosen = loose_matches(wanted, values)
        if len(chosen) != 1:
            hint = suggestion(wanted, values)
            raise InputError(f"Setting 'event': '{name}' has no value '{wanted}'. {hint}")
    else:
        chosen = _likely_events(list(values))
        if _NAMED_FOR_NO_EVENT.search(" ".join(words_of(name))):
            chosen = [text for text in chosen if not _YES.fullmatch(text)]
    if len(chosen) != 1:
        custom = " In CDISC's files, a CNSR of 0 is the event." * ("cnsr" in name.casefold())
        raise InputError(
            f"Setting 'event': '{name}' holds {held}, and it is not plain which means the event. "
            f"The wrong one would reverse the answer.{custom} Say which, as event: {name}=VALUE."
        )
    (text,) = chosen
    return Event(position, values[text], text, counts[text], is_guess=not wanted)


def _likely_events(names: list[str]) -> list[str]:
    if names == ["1", "2"]:  # This is the custom of R's survival package.
        return ["2"]
    if len(names) > 2:
        return []
    # A label may carry its code, as in "1:DECEASED".
    words = {name: re.sub(r"^\d\W+(?=[A-Za-z])", "", name) for name in names}
    happened = [name for name in names if _HAPPENED.fullmatch(words[name])]
    others = [name for name in names if not _CENSORED.fullmatch(words[name])]
    return happened or (others if len(others) < len(names) else [])
