"""Dates and lengths of time in Stata, SPSS and SAS, from their stored numbers and formats.

A length of time stays a number of seconds. It must never become a time of day, which wraps.
"""

import re

import numpy as np
from numpy.typing import NDArray

from wvm.core.arrays import Floats
from wvm.reading.formats import _sas_formats as sas
from wvm.reading.sheet import Stored

_DAY = 86_400.0
_SPSS_START, _OTHERS_START = np.datetime64("1582-10-14", "ms"), np.datetime64("1960-01-01", "ms")
_FIRST, _LAST = np.datetime64("0001-01-01", "ms"), np.datetime64("9999-12-31T23:59:59", "ms")
_SPSS_DATE = re.compile(r"(?i)([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*")
_STATA_CLOCK_ALONE = re.compile(r"%-?t[cC][^CYyNnMmDdJj]*(MM|mm)[^CYyNnDdJj]*")
# A format may show only the clock of a whole moment. A length of time is taken to be under a year.
_LONGEST_SECONDS = 366 * _DAY
_STATA_PERIODS_A_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2, "y": 1}
# A leap second came just before each of these months. Stata's %tC counts them, and %tc does not.
_LEAP_MONTHS = np.array(
    [f"{year}-01" for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)]
    + [f"{year}-07" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)],
    "datetime64[M]",
)


def by_format(values: Floats, format: str, suffix: str) -> tuple[Stored, int | None]:
    """Return a numeric column as its format means it, and the first row with an impossible date."""
    if suffix in ("sav", "por"):
        return _moments(values, _SPSS_START) if _SPSS_DATE.fullmatch(format) else (values, None)
    return _stata(values, format) if suffix == "dta" else _sas(values, sas.name_of(format))


def _sas(values: Floats, name: str) -> tuple[Stored, int | None]:
    if sas.DATE.fullmatch(name):
        return _moments(values * _DAY, _OTHERS_START)
    if sas.MOMENT.fullmatch(name) or (sas.CLOCK.fullmatch(name) and _are_moments(values)):
        return _moments(values, _OTHERS_START)
    return values, None


def _stata(values: Floats, format: str) -> tuple[Stored, int | None]:
    found = re.match(r"%-?(?:t|(?=d))([cCdwmqhy])", format)
    if not found:
        return values, None
    if found[1] == "d":
        return _moments(values * _DAY, _OTHERS_START)
    if found[1] in _STATA_PERIODS_A_YEAR:
        return _moments(_period_starts(values, found[1]), _OTHERS_START)
    seconds = values / 1000
    if _STATA_CLOCK_ALONE.fullmatch(format) and not _are_moments(seconds):
        return seconds, None
    if found[1] == "C":
        leaps = np.sort(_seconds(_LEAP_MONTHS)) + np.arange(len(_LEAP_MONTHS))
        seconds = seconds - np.searchsorted(leaps, seconds, side="right")
    return _moments(seconds, _OTHERS_START)


def _are_moments(seconds: Floats) -> bool:
    """Return whether most values are too large for lengths of time. One alone may be a code."""
    return bool(2 * (np.abs(seconds) > _LONGEST_SECONDS).sum() > np.isfinite(seconds).sum())


def _period_starts(values: Floats, unit: str) -> Floats:
    """Return the first second of each period. Stata's weeks start again on each 1 January."""
    count = _STATA_PERIODS_A_YEAR[unit]
    # What is clipped is still far outside the calendar, but overflows nothing.
    periods = np.floor(np.nan_to_num(values).clip(-1e7, 1e7)).astype(int)
    years, within = np.divmod(periods - (1960 if unit == "y" else 0), count)
    months, days = (0, 7 * within) if unit == "w" else (within * 12 // count, 0)
    starts = np.datetime64("1960-01") + (12 * years + months).astype("timedelta64[M]")
    return np.where(np.isnan(values), np.nan, _seconds(starts) + days * _DAY)


def _seconds(months: NDArray[np.datetime64]) -> Floats:
    return (months - _OTHERS_START) / np.timedelta64(1, "s")


def _moments(seconds: Floats, start: np.datetime64) -> tuple[Stored, int | None]:
    low, high = ((end - start) / np.timedelta64(1, "s") for end in (_FIRST, _LAST))
    impossible = (seconds < low) | (seconds > high)
    steps = np.round(1000 * np.where(impossible, np.nan, seconds)).astype("timedelta64[ms]")
    moments = (start + steps).astype("datetime64[us]")
    return moments, int(impossible.argmax()) if impossible.any() else None
