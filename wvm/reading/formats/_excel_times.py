"""Excel stores a time past 24 hours as it does a date in the first days of its calendar."""

from datetime import date, datetime, time, timedelta
from typing import Any

_DAY_ZEROS = datetime(1899, 12, 31), datetime(1904, 1, 1)  # Each workbook uses one of the two.
_LONGEST = timedelta(days=60)  # From here on, the first calendar is off by its 29 February 1900.


def restore_long_times(rows: list[list[Any]]) -> None:
    """Turn such dates into lengths of time, in each column that has clocks and no later dates."""
    for column, cells in enumerate(zip(*rows, strict=True)):
        kinds = set(map(type, cells))
        if kinds.isdisjoint((date, datetime)) or kinds.isdisjoint((time, timedelta, datetime)):
            continue
        moments = {
            row: cell if isinstance(cell, datetime) else datetime.combine(cell, time())
            for row, cell in enumerate(cells)
            if isinstance(cell, date)
        }
        for zero in _DAY_ZEROS:
            if all(zero <= moment < zero + _LONGEST for moment in moments.values()):
                for row, moment in moments.items():
                    rows[row][column] = moment - zero
