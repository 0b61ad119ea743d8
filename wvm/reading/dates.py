"""Parse text as dates (days since 1970) or as times and durations (seconds).

A date that could be day-first or month-first is reported as ambiguous, and never guessed. Only
a record that runs round the clock settles the order, since its days follow one another.
"""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wvm.arrays import Floats

_TIME = r"([T ,]+\d{1,2}:\d{2}.*)?$"
_YEAR_FIRST = re.compile(r"\d{4}(-(0\d|1[0-2])|[-/.]\d{1,2}[-/.]\d{1,2})" + _TIME)
# This matches neither a bare 23-01-28, whose year could be either end, nor the version 1.2.10.
_YEAR_LAST = re.compile(
    r"(\d{1,2})([-/.])(\d{1,2})\2"
    r"(\d{4}|(?<=/)\d{2}|(?<=\.\d\d\.)\d{2}|(?<=-)\d{2}(?= \d+:))" + _TIME
)
# The zone is dropped to keep local time: in UTC, a late evening would fall on another day.
_ZONE = r"(:\d\d(?:\.\d+)?) ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$"
_END_OF_DAY = r"[T ]24:00(?::00)?$"
_LONGEST_PAUSE = (
    6 * 3600
)  # A record runs round the clock if no longer part of the day lacks a time.
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NAMED_MONTH = re.compile(
    rf"(\d{{1,2}}[- ]{_MONTH}[- ,]+\d{{2,4}}|{_MONTH} \d{{1,2}},? \d{{4}})" + _TIME, re.IGNORECASE
)
_QUARTER = re.compile(r"(?i)([12]\d{3})[- ]?Q([1-4])$|Q([1-4])[- ]([12]\d{3})$")

_CLOCK_TIME = re.compile(
    r"(?i)(?:(?P<days>-?\d+) days?,? \+?)?(?P<minus>-)?(?P<hours>\d+):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?(?: ?(?P<half>[ap])\.?m\.?)?"
)
_DOTTED = re.compile(r"([01]\d|2[0-3])\.([0-5]\d)\.([0-5]\d)")
# Up to this many distinct values such as 1:10 and 1:20 are taken for dilutions or named slots.
_MOST_RATIOS = 12


def looks_like_date(text: str) -> bool:
    """Return whether the text has the shape of a date."""
    return any(shape.match(text) for shape in (_YEAR_FIRST, _YEAR_LAST, _NAMED_MONTH, _QUARTER))


def as_days(moments: NDArray[np.datetime64]) -> Floats:
    """Return times as days since 1970."""
    return (moments - np.datetime64(0, "D")) / np.timedelta64(1, "D")


def read_dates(spellings: list[str]) -> tuple[Floats, int | None]:
    """Return days since 1970 (NaN for no date), and the position of an ambiguous date, if any."""
    spellings = [_QUARTER.sub(_first_day, text) for text in spellings]
    spellings = _in_loggers_order(spellings)
    parts = [_YEAR_LAST.match(text) for text in spellings]
    numeric = {position: match for position, match in enumerate(parts) if match}
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in numeric.values())
    month_first = any(int(match[3]) > 12 for match in numeric.values())
    unclear = [position for position, match in numeric.items() if int(match[1]) != int(match[3])]
    either_end = [p for p, match in numeric.items() if match[2] == "-" and len(match[4]) == 2]
    unclear = either_end or (unclear if day_first == month_first else [])
    days = np.full(len(spellings), np.nan)
    dated = np.array([looks_like_date(text) for text in spellings])
    year_last = np.array([match is not None for match in parts])
    for rows, first in ((year_last, day_first), (dated & ~year_last, False)):
        text = pd.Series(spellings)[rows].str.replace(_ZONE, r"\1", regex=True)
        ends_day = text.str.contains(_END_OF_DAY).to_numpy(bool)
        text = text.str.replace(_END_OF_DAY, " 00:00", regex=True)
        moments = pd.to_datetime(text, format="mixed", dayfirst=first, errors="coerce", utc=True)
        days[rows] = as_days(moments.dt.tz_localize(None).to_numpy("datetime64[us]")) + ends_day
    return days, unclear[0] if unclear else None


def _in_loggers_order(spellings: list[str]) -> list[str]:
    """Return times such as 04/05/23 01:00 year first, if just one order gives consecutive days.

    This is asked only of a record that runs round the clock. Other dates may be a month apart.
    """
    parts = [match for match in map(_YEAR_LAST.match, spellings) if match]
    clocks = (_CLOCK_TIME.search(text) for text in {match[5] or "" for match in parts})
    seconds = np.unique([_seconds(clock) for clock in clocks if clock])
    if not len(seconds) or np.diff(seconds, append=seconds[0] + 86_400).max() > _LONGEST_PAUSE:
        return spellings
    dates = pd.Series(sorted({"/".join(match.group(1, 3, 4)) for match in parts}))
    fitting = []
    for order in ("%m/%d/%y", "%d/%m/%y", "%y/%m/%d", "%m/%d/%Y", "%d/%m/%Y"):
        days = pd.to_datetime(dates, format=order, errors="coerce")
        if days.notna().all() and days.sort_values().diff().median() == pd.Timedelta(days=1):
            fitting.append(dict(zip(dates, days.dt.strftime("%Y-%m-%d"), strict=True)))
    if len(fitting) != 1:
        return spellings
    written = {m.string: fitting[0]["/".join(m.group(1, 3, 4))] + (m[5] or "") for m in parts}
    return [written.get(text, text) for text in spellings]


def _first_day(quarter: re.Match[str]) -> str:
    period = pd.Period(f"{quarter[1] or quarter[4]}Q{quarter[2] or quarter[3]}")
    return str(period.asfreq("D", "start"))


def looks_like_time(text: str) -> bool:
    """Return whether the text has the shape of a time of day or a duration."""
    return bool(_CLOCK_TIME.fullmatch(text) or _DOTTED.fullmatch(text))


def read_times(spellings: list[str]) -> Floats | None:
    """Return each spelling's seconds (NaN if it is no time), or None if these are not times.

    18.00.00 could also be a date. Such a column holds times only if some cell cannot be one.
    """
    dotted = [match for match in map(_DOTTED.fullmatch, spellings) if match]
    if dotted:
        undated = sum(match[1] == "00" or not 1 <= int(match[2]) <= 12 for match in dotted)
        if 2 * undated <= len(dotted):
            return None
        spellings = [text.replace(".", ":") for text in spellings]
    matches = list(map(_CLOCK_TIME.fullmatch, spellings))
    found = [match for match in matches if match]
    is_plain = any(match["seconds"] or match["half"] for match in found)
    if 2 * len(found) <= len(spellings) or not (is_plain or len(found) > _MOST_RATIOS):
        return None
    return np.array([_seconds(match) if match else np.nan for match in matches])


def _seconds(match: re.Match[str]) -> float:
    hours = int(match["hours"])
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].lower() == "p" else 0)
    seconds = float((match["seconds"] or "0").replace(",", "."))
    clock = 3600 * hours + 60 * int(match["minutes"]) + seconds
    return 86_400 * int(match["days"] or 0) + (-clock if match["minus"] else clock)
