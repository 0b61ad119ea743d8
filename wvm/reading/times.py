"""Read the setting `time`: one column of any usual form, or a time's parts. Start at `time_of`.

A calendar time becomes a date column, in days since 1970. Any other number, such as a year or a
count of steps, stays as it is. pandas does the parsing; this module only says which form to try.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from wvm.arrays import Flags, Floats
from wvm.errors import InputError
from wvm.reading.column_types import Place
from wvm.reading.dates import as_days, looks_like_date, read_dates
from wvm.study.table import Column

_PACKED = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_PACKED_WITH_MARK = r"^(\d{8})[ :T_-](\d\d):?(\d\d)?:?(\d\d)?Z?$"
_NAMED_MONTH = r"[A-Za-z]{3,9}\.?[ -]\d{4}|\d{4}[ -][A-Za-z]{3,9}|\d\d?/\d{4}|\d{4}/\d\d?"
_FIRST_YEAR, _LAST_YEAR = 1800, 2100
_EPOCH_SECONDS = (3e8, 4e9)  # These are the years 1979 to 2096.
_SERIAL_DAYS = (30_000, 55_000)  # These are a spreadsheet's days of the years 1982 to 2050.
_SERIAL_OF_1970 = 25_569
_SECONDS_A_DAY = 86_400
_MOST_WEEKS = 53
_SAMPLE = 200
_FORMS = "Correct or empty that cell. A time is best written as 2024-03-31 or 2024-03-31 14:00."


class TimePart(NamedTuple):
    """A column that `time` names, as the reader typed it, with its cells as they were written."""

    column: Column
    values: Floats
    text: pa.Array
    place: Place


def time_of(name: str, parts: Sequence[TimePart]) -> tuple[Column, Floats]:
    """Return the column of each row's time, and its values. A gap in any part is a gap in it."""
    for part in parts:
        if part.column.fault:
            raise InputError(f"Setting 'time': {part.column.fault}")
    first, *later = parts
    days = _days(first)
    if days is None and not later:
        return Column(name, "number", is_time=first.column.is_time), _numbers(first)
    if days is None:
        days, later = _calendar_days(first, later)
    elif later and np.nansum(days % 1):
        raise InputError(
            f"Setting 'time': '{first.column.name}' holds the time of day already. Name it alone."
        )
    return Column(name, "date"), days + _clock_seconds(later) / _SECONDS_A_DAY


def looks_like_stamps(column: Column, values: Floats, text: pa.Array | None) -> bool:
    """Return whether a column that was not typed as dates seems to hold calendar times.

    Any large number could be an epoch time, so these must also come in steps of one size.
    """
    if column.kind != "number":
        sample = [] if text is None else text[:_SAMPLE].to_pylist()
        days = _days_of_text(pd.Series([cell for cell in sample if cell], dtype=str))
        return _is_most(~np.isnan(days))
    if not np.fmin.reduce(values, initial=np.inf) > _SERIAL_DAYS[0]:
        return False
    distinct = np.unique(values[np.isfinite(values)])[:_SAMPLE]
    if len(distinct) < 3:
        return False
    packed = _packed_days(distinct)
    if packed is not None:
        return not np.isnan(packed).any()
    steps = np.diff(distinct)
    return _epoch_days(distinct) is not None and _is_most(np.isclose(steps, np.median(steps), 1e-3))


def _is_most(flags: Flags) -> bool:
    return bool(2 * flags.sum() > len(flags))


def _require_read(part: TimePart, read: Floats, expected: str, advice: str = _FORMS) -> Floats:
    """Return `read`, or raise at the first filled cell that has no finite value there."""
    unread = ~np.isfinite(read) & ~np.isnan(part.values)
    if unread.any():
        row = int(unread.argmax())
        raise InputError(
            f"Setting 'time': column '{part.column.name}' has '{part.text[row]}' at "
            f"{part.place(row)}, which is not {expected}. {advice}"
        )
    return read


def _cells(part: TimePart) -> "pd.Series[str]":
    return pd.Series(part.text.to_pylist(), dtype=str).where(~np.isnan(part.values), "")


def _as_numbers(part: TimePart) -> Floats:
    if part.column.kind == "number":
        return np.where(np.isin(part.values, part.column.censored), np.nan, part.values)
    return pd.to_numeric(_cells(part), errors="coerce").to_numpy(float)


def _numbers(part: TimePart) -> Floats:
    return _require_read(part, _as_numbers(part), "a time or a number")


def _days(part: TimePart) -> Floats | None:
    """Return a column's days since 1970, or None if it holds no calendar times."""
    if part.column.kind == "date":
        return part.values
    numbers, filled = _as_numbers(part), ~np.isnan(part.values)
    if _is_most(np.isfinite(numbers[filled])):
        days = _packed_days(numbers)
        days = _epoch_days(numbers) if days is None else days
    else:
        codes, spellings = pd.factorize(_cells(part))
        days = _days_of_text(pd.Series(spellings))[codes]
    return None if days is None else _require_read(part, days, "a time")


def _days_of(moments: "pd.Series[pd.Timestamp]") -> Floats:
    return as_days(moments.to_numpy("datetime64[us]"))


def _packed_days(numbers: Floats) -> Floats | None:
    """Return the days of digits such as 202101130700, or None if most are no such time."""
    known = np.isfinite(numbers)
    usual = f"{np.median(numbers[known]):.0f}" if known.any() else ""
    if len(usual) not in _PACKED or not _FIRST_YEAR <= int(usual[:4]) <= _LAST_YEAR:
        return None
    digits = pd.Series(numbers).map("{:.0f}".format)
    digits = digits.where((digits.str.len() == len(usual)) & (np.floor(numbers) == numbers), "")
    days = _days_of(pd.to_datetime(digits, format=_PACKED[len(usual)], errors="coerce"))
    return days if _is_most(~np.isnan(days[known])) else None


def _epoch_days(numbers: Floats) -> Floats | None:
    """Return the days of serial dates or of (milli)seconds since 1970, or else None."""
    if _SERIAL_DAYS[0] < np.fmin.reduce(numbers) and np.fmax.reduce(numbers) < _SERIAL_DAYS[1]:
        return numbers - _SERIAL_OF_1970
    for per_second in (1, 1e3, 1e6, 1e9):
        seconds = numbers / per_second
        inside = (_EPOCH_SECONDS[0] < seconds) & (seconds < _EPOCH_SECONDS[1])
        if _is_most(inside[~np.isnan(numbers)]):
            is_possible = (seconds > 0) & (seconds < _EPOCH_SECONDS[1])
            return np.where(is_possible, seconds / _SECONDS_A_DAY, np.nan)
    return None


def _days_of_text(cells: "pd.Series[str]") -> Floats:
    """Return the days of text such as 20210113:0700, 2005M01 or Jan 2005, or else NaN."""
    days = np.full(len(cells), np.nan)
    marked = cells.str.match(_PACKED_WITH_MARK).to_numpy(bool)
    digits = cells[marked].str.replace(r"\D", "", regex=True).str.ljust(14, "0")
    days[marked] = _days_of(pd.to_datetime(digits, format=_PACKED[14], errors="coerce"))
    named = cells.str.fullmatch(_NAMED_MONTH).to_numpy(bool)
    days[named] = _days_of(pd.to_datetime(cells[named], format="mixed", errors="coerce"))
    cells = cells.str.replace(r"^(\d{4})[ -]?[Mm](\d\d?)$", r"\1-\2-01", regex=True)
    dated = np.array([looks_like_date(cell) for cell in cells], bool)
    if dated.any():
        read, unclear = read_dates(cells[dated].tolist())
        days[dated] = read if unclear is None else np.nan
    return days


def _within(part: TimePart, numbers: Floats, low: int, high: int, expected: str) -> Floats:
    """Return whole numbers from `low` to `high`, or raise at the first cell that is none."""
    fits = (low <= numbers) & (numbers <= high) & (np.floor(numbers) == numbers)
    advice = "Correct that cell, or name the parts from the year down: year, month, day, hour."
    return _require_read(part, np.where(fits, numbers, np.nan), expected, advice)


def _calendar_days(year: TimePart, later: list[TimePart]) -> tuple[Floats, list[TimePart]]:
    """Return the days of a year and the parts that follow it, and the parts of the clock time.

    The year is followed by a month and perhaps a day, by a quarter, or by the day of the year.
    """
    years = _within(year, _as_numbers(year), 1000, 9999, "a year of four digits")
    second, *rest = later
    cells, numbers = _cells(second), _as_numbers(second)
    months: Floats = np.ones(len(years))
    days: Floats = np.ones(len(years))
    extra_days: Floats = np.zeros(len(years))
    name, day = second.column.name.lower(), second
    if name.startswith("q") or cells.str.match("[Qq]").any():
        quarters = pd.to_numeric(cells.str.lstrip("Qq"), errors="coerce").to_numpy(float)
        months = 3 * _within(second, quarters, 1, 4, "a quarter") - 2
    elif "day" in name or "doy" in name or _is_most(numbers > _MOST_WEEKS):
        extra_days = _within(second, numbers, 1, 366, "a day of the year") - 1
    elif "week" in name:
        extra_days = 7 * (_within(second, numbers, 1, _MOST_WEEKS, "a week") - 1)
    else:
        named = pd.to_datetime(cells.str[:3], format="%b", errors="coerce").dt.month
        months = _within(second, np.fmax(numbers, named.to_numpy(float)), 1, 12, "a month")
        if rest:
            day, *rest = rest
            days = _within(day, _as_numbers(day), 1, 31, "a day of the month")
    packed: Floats = 10_000 * years + 100 * months + days
    digits = pd.Series(packed).map("{:.0f}".format)
    dates = _days_of(pd.to_datetime(digits, format=_PACKED[8], errors="coerce"))
    _require_read(day._replace(values=packed), dates, "a day of that month")
    return dates + extra_days, rest


def _clock_seconds(parts: list[TimePart]) -> Floats | float:
    """Return the seconds since midnight of a clock time, or of hours, minutes and seconds."""
    if not parts:
        return 0.0
    first, *rest = parts
    if len(rest) > (0 if first.column.is_time else 2):
        raise InputError(
            f"Setting 'time' has a part too many, '{rest[-1].column.name}'. Name the parts from "
            "the year down, or a date and then its clock time."
        )
    if first.column.is_time:
        return first.values
    if first.column.kind != "number":
        # A few clock times, such as 06:00 and 18:00, were typed as categories.
        clock = _cells(first).str.replace(r"^(\d\d?:\d\d)$", r"\1:00", regex=True)
        if clock.str.contains(":").any() and not rest:
            spans = pd.to_timedelta(clock, errors="coerce").dt.total_seconds()
            return _require_read(first, spans.to_numpy(float), "a clock time")
    hours = _numbers(first)
    if not rest and _is_most(hours >= 100):  # Loggers write half past seven as 730.
        hours = np.where(hours % 100 < 60, hours // 100 + hours % 100 / 60, np.nan)
    hours = np.where((hours >= 0) & (hours <= 24), hours, np.nan)
    seconds = 3600 * _require_read(first, hours, "an hour of the day")
    for part, size, unit in zip(rest, (60, 1), ("a minute", "a second"), strict=False):
        numbers = _numbers(part)
        numbers = np.where((numbers >= 0) & (numbers <= 60), numbers, np.nan)
        seconds = seconds + size * _require_read(part, numbers, unit)
    return seconds
