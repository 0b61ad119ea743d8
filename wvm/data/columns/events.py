"""`event`: the column that says whether a time ended in the event, and the value that says yes."""

import re
from dataclasses import dataclass

import numpy as np

from wvm.data.columns.names import loose_matches
from wvm.data.columns.traits import words_of
from wvm.data.experiments.arms import arms_of
from wvm.data.tables.table import Table
from wvm.errors import InputError, suggestion
from wvm.spelling import counted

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


@dataclass(frozen=True)
class Event:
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
