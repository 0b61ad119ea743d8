"""Decide which column holds each row's time, and which others may. Start at `timing_of`.

Without the setting `time`, the time of observations is the table's only date. An experiment gets
no time unasked, because a date may follow the treatment, as a date of discharge does.
"""

import re
from dataclasses import dataclass

import numpy as np

from wvm.errors import InputError, listed
from wvm.settings import Settings
from wvm.study.identifiers import whole_values
from wvm.study.named_columns import NamedColumns
from wvm.study.table import Table

_PARTS = (
    "year|yr|yyyy",
    "month|mon|mo|mm|mnth|quarter|qtr|doy",
    "day|dy|dd",
    "hour|hr|hh",
    "minute",
)
_COUNTER = "time|timestamp|date|day|week|month|period"
_LEAST_TIMES = 8  # With fewer values than this, a number is no series.
_YEARS = (1800, 2100)


@dataclass(frozen=True)
class Timing:
    """A study's time. Columns are given by their positions in the table."""

    column: int | None = None  # a date column, in days, or a plain number such as a year
    lags: int = 0
    rivals: tuple[int, ...] = ()  # several dates, among which the user must choose
    suggested: tuple[int, ...] = ()  # an undeclared column that looks like a time, or its parts


def timing_of(table: Table, named: NamedColumns, settings: Settings) -> Timing:
    """Return the study's time, or raise an InputError if `lags` has none to count in."""
    timing = Timing(table.schema.time, settings.lags)
    if not (settings.time or settings.intervened or settings.randomised or table.is_streamed):
        timing = _by_default(table, named, settings.lags)
    if timing.lags and timing.column is None:
        choices = [f"time: {name}" for name in table.names(timing.rivals)]
        setting = " or ".join(choices) or f"time: {spelled(table, timing.suggested) or 'COLUMN'}"
        raise InputError(f"Setting 'lags' needs each row's time. Set {setting}.")
    if table.schema.time is not None and _count(table, table.schema.time) < 2:
        raise InputError(
            f"Setting 'time': {listed(table.names([table.schema.time]))} has fewer than two "
            "different times. Name the column that says when each row was measured."
        )
    return timing


def spelled(table: Table, columns: tuple[int, ...]) -> str:
    """Return columns as the setting `time` takes them."""
    return ",".join(table.names(columns))


def _count(table: Table, position: int) -> int:
    values = table.values[position]
    return len(np.unique(values[~np.isnan(values)]))


def _by_default(table: Table, named: NamedColumns, lags: int) -> Timing:
    """Return the only date as the time, or else the columns to ask the user about.

    A date in `adjust_for` was chosen by the user, and so goes before the others. A date that is
    tested stays a candidate, and no other date is then used: two dates can give the target away, as
    admission and discharge do a length of stay.
    """
    columns = table.schema.columns
    taken = {*named.excluded, *named.targets, *named.labelling, *named.subject, *named.event}
    taken.update(table.schema.parts_of(named.subject))
    free = [p for p, column in enumerate(columns) if p not in taken and column.part == "table"]
    dates = [p for p in free if columns[p].kind == "date"]
    if any(p in named.forced for p in dates):
        return Timing(lags=lags)
    dates = [p for p in dates if columns[p].fault or _count(table, p) > 1]
    adjusted = [p for p in dates if p in named.adjusted]
    if len(adjusted) > 1:
        return Timing(lags=lags)  # Every route allows for each of them already.
    # A date that most rows lack is that of an event, such as a death.
    dates = adjusted or [p for p in dates if np.isnan(table.values[p]).mean() < 0.5]
    if len(dates) > 1:
        return Timing(lags=lags, rivals=tuple(dates))
    if dates and columns[dates[0]].fault:
        return Timing(lags=lags, suggested=(dates[0],))
    if dates:
        return Timing(dates[0], lags)
    used = {*named.adjusted, *named.forced}
    suggested = _lookalike(table, [p for p in free if p not in used], named.labelling)
    return Timing(lags=lags, suggested=suggested)


def _lookalike(table: Table, free: list[int], labelling: list[int]) -> tuple[int, ...]:
    """Return an unused column that looks like a time, or a year and its parts, or nothing."""
    columns = table.schema.columns
    stamps = [position for position in free if columns[position].has_stamps]
    if stamps:
        return (stamps[0],)

    def named(pattern: str, among: list[int]) -> list[int]:
        return [p for p in among if re.fullmatch(pattern, columns[p].name, re.IGNORECASE)]

    parts: list[int] = []
    for pattern in _PARTS:
        found = named(pattern, [*free, *labelling])
        if not found:
            break
        parts.append(found[0])
    if parts and not set(parts) <= set(labelling):
        years = table.values[parts[0]]
        is_year = columns[parts[0]].kind != "number" or _YEARS[0] < np.nanmax(years) < _YEARS[1]
        if is_year and (len(parts) > 1 or whole_values(years) >= _LEAST_TIMES):
            return tuple(parts)
    for position in named(_COUNTER, free):
        values = table.values[position]
        if columns[position].kind == "number" and whole_values(values) >= _LEAST_TIMES:
            steps = np.diff(np.unique(values[~np.isnan(values)]))
            if (steps == steps.min()).mean() > 0.9:
                return (position,)
    return ()
