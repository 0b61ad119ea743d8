"""Dates and lengths of time in Stata, SPSS and SAS, from their stored numbers and formats.

A length of time stays a number of seconds. It must never become a time of day, which wraps.
"""

import re

import numpy as np

from wvm.core.arrays import Floats
from wvm.reading.sheet import Stored

_DAY = 86_400.0
_SPSS_START, _OTHERS_START = np.datetime64("1582-10-14", "ms"), np.datetime64("1960-01-01", "ms")
_FIRST, _LAST = np.datetime64("0001-01-01", "ms"), np.datetime64("9999-12-31T23:59:59", "ms")
_SPSS_DATE = re.compile(r"(?i)([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*")
_SAS_MOMENT = re.compile(
    r"(?i)(DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT[A-Z]+|(E|B|IS)8601D[NTXZ])[\d.]*"
)
_SAS_DATE = re.compile(
    r"(?i)((NL|WEEK|WORD)?DAT[EX]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ)[BCDNPS]?|MONYY|YYMON|JULIAN"
    r"|(E|B|IS)8601DA)[\d.]*"
)
_STATA_CLOCK_ALONE = re.compile(r"%-?t[cC][^CYyNnMmDdJj]*(MM|mm)[^CYyNnDdJj]*")
# Stata may show only the clock of a whole moment. A length of time is taken to be under a year.
_LONGEST_SECONDS = 366 * _DAY


def by_format(values: Floats, format: str, suffix: str) -> tuple[Stored, int | None]:
    """Return a numeric column as its format means it, and the first row with an impossible date."""
    if suffix in ("sav", "por"):
        return _moments(values, _SPSS_START) if _SPSS_DATE.fullmatch(format) else (values, None)
    if suffix != "dta":
        unit = 1.0 if _SAS_MOMENT.fullmatch(format) else _DAY if _SAS_DATE.fullmatch(format) else 0
        return _moments(values * unit, _OTHERS_START) if unit else (values, None)
    if re.match(r"%-?t?d", format):
        return _moments(values * _DAY, _OTHERS_START)
    if re.match(r"%-?t[cC]", format):
        seconds = values / 1000
        is_length = _STATA_CLOCK_ALONE.fullmatch(format) and not (seconds > _LONGEST_SECONDS).any()
        return (seconds, None) if is_length else _moments(seconds, _OTHERS_START)
    return values, None


def _moments(seconds: Floats, start: np.datetime64) -> tuple[Stored, int | None]:
    low, high = ((end - start) / np.timedelta64(1, "s") for end in (_FIRST, _LAST))
    impossible = (seconds < low) | (seconds > high)
    steps = np.round(1000 * np.where(impossible, np.nan, seconds)).astype("timedelta64[ms]")
    moments = (start + steps).astype("datetime64[us]")
    return moments, int(impossible.argmax()) if impossible.any() else None
