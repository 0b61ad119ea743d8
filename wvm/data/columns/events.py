"""`event`: the column that says whether a time ended in the event, and the value that says yes."""

import re
from dataclasses import dataclass

import numpy as np

from wvm.data.columns.names import loose_matches
from wvm.data.columns.traits import words_of
from wvm.data.experiments.arms import arms_of
from wvm.data.tables.table import Table
from wvm.errors import InputError, listed, suggestion

_HAPPENED = re.compile(
    r"(?i)1|y|yes|t|true|event|dead|death|died|deceased|fail(ed|ure)?|relapsed?|recur(red|rence)"
    r"|progress(ed|ion)|observed|uncensored"
)
_CENSORED = re.compile(r"(?i)0|n|no|f|false|none|no event|censor(ed|ing)?|alive|living|survived")
# Under such a name, 1 means censored in some fields and an event in others.
_NAMES_FOR_CENSORING = {"cens", "censor", "censored", "censoring", "cnsr"}


@dataclass(frozen=True)
class Event:
    column: int
    value: float  # as it is stored


def column_and_value(table: Table, setting: str) -> tuple[str, str]:
    """Return the two parts of a setting such as "status=2". The second may be empty."""
    if setting in table.schema.positions:
        return setting, ""
    name, _, value = setting.partition("=")
    return name, value.strip()


def event_of(table: Table, position: int, wanted: str) -> tuple[Event, str]:
    """Return which value is the event, and a sentence that says so. Any other is censored."""
    name, values = table.schema.columns[position].name, arms_of(table, position)
    if not values:
        raise InputError(
            f"Setting 'event': '{name}' is empty or has many values. Name the column that says "
            "whether each time ended in the event, and give the time as 'target'."
        )
    if wanted:
        chosen = loose_matches(wanted, values)
        if len(chosen) != 1:
            hint = suggestion(wanted, values)
            raise InputError(f"Setting 'event': '{name}' has no value '{wanted}'. {hint}")
    else:
        chosen = [] if words_of(name) & _NAMES_FOR_CENSORING else _likely_events(list(values))
    if len(chosen) != 1:
        raise InputError(
            f"Setting 'event': '{name}' holds {listed(values)}, and it is not plain which means "
            f"the event. Say so, as in event: {name}={list(values)[-1]}."
        )
    value = values[chosen[0]]
    count = int(np.sum(table.values[position] == value))
    note = f"'{name}' is '{chosen[0]}' for an event ({count:,} rows); any other value is censored."
    return Event(position, value), note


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
