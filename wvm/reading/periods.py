"""The `periods_from` setting: make rows of columns that are one period each, as `melt` does."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.errors import InputError, listed
from wvm.reading.cells import Part
from wvm.reading.limits import require_within_limits
from wvm.reading.numbers import MISSING_AMONG_NUMBERS, is_among, matches
from wvm.reading.sheet import Sheet, Stored
from wvm.settings import Settings
from wvm.study.names import resolve

_PERIOD, _VALUE = "period", "value"
_YEAR = re.compile(r"\D{0,4}(1[89]|20)\d\d(\D.*)?")
_LEAST_YEARS = 3
# Statistics offices mark a value as provisional, estimated and so on by letters, as in 13.0 p.
# A colon with a flag is a gap.
_FLAGGED = r"^(?:(-?[\d.,]*\d) \(?[bcdefinprsuzBEP]{1,3}\)?|: \S{1,4})$"


def lengthened(sheet: Sheet, settings: Settings) -> Sheet:
    """Return the sheet with a row for each row and period, and the periods' cells in one column."""
    where = f"no column in {sheet.source} named"
    chosen = set(resolve(settings.periods_from, sheet.columns, "periods_from", where))
    for name in chosen & sheet.faults.keys():
        raise InputError(sheet.faults[name])
    sheet = _without_legend(sheet, chosen)
    kept = {name: cells for name, cells in sheet.columns.items() if name not in chosen}
    value = settings.values_from[0] if settings.values_from else _VALUE
    for name in kept.keys() & {_PERIOD, value}:
        raise InputError(
            f"Setting 'periods_from' makes a column '{name}', which {sheet.source} has already. "
            "Rename it."
        )
    parts = {name: Part(cells) for name, cells in sheet.columns.items() if name in chosen}
    empty = [name for name in parts if _is_empty(parts[name].text)]
    if len(empty) < len(parts):
        parts = {name: part for name, part in parts.items() if name not in empty}
    rows = len(sheet.lines)
    require_within_limits(sheet.source, rows * len(parts), len(kept) + 2)

    long = replace(sheet, columns=kept).take(np.repeat(np.arange(rows), len(parts)))
    long.untyped = {*sheet.untyped, _PERIOD, value}
    periods = _periods(list(parts))
    if all(map(str.isdecimal, periods)):  # Some offices put the latest year first.
        names = dict(zip(periods, parts, strict=True))
        periods.sort(key=int)
        parts = {names[period]: parts[names[period]] for period in periods}
    long.add(_PERIOD, pa.array(periods * rows, pa.large_string()))
    long.notes.append(
        f"{len(parts):,} column(s) become rows, with '{_PERIOD}' from {periods[0]} to "
        f"{periods[-1]} and their cells in '{value}'"
    )
    if len(parts) < len(chosen):
        long.notes.append(
            f"{len(empty):,} period(s) hold no value and are left out: {listed(empty)}"
        )
    by_row = np.arange(rows * len(parts)).reshape(len(parts), rows).T.ravel()
    long.add(value, _stacked(list(parts.values()), long.notes).take(by_row))
    return long


def _without_legend(sheet: Sheet, periods: set[str]) -> Sheet:
    """Return the sheet without any last rows that stand apart, and hold no number in a period."""
    has_number = np.zeros(len(sheet.lines), bool)
    for name in periods:
        has_number |= matches(Part(sheet.columns[name]).text, r"^-?[\d.,]*\d( \S{1,5})?$")
    starts = np.flatnonzero(np.diff(sheet.lines) > 1) + 1
    last = np.flatnonzero(has_number).max(initial=-1)
    if last < 0 or not (starts > last).any():
        return sheet
    stop = starts[starts > last][0]
    sheet.notes.append(f"the rows from {sheet.lines[stop]} on hold no numbers, and are skipped")
    return sheet.take(np.arange(stop))


def _periods(names: list[str]) -> list[str]:
    """Return the names as periods: 1990 for `1990 [YR1990]` or X1990, and 2005-Q1 as it is."""
    bare = [re.sub(r"\s*\[.*\]$", "", name) for name in names]
    if len({re.sub(r"\d+", "0", name, count=1) for name in bare}) == 1:
        bare = [re.sub(r"^[^\d-]*(\d+)\D*$", r"\1", name) for name in bare]
    return bare if len(set(bare) - {""}) == len(names) else names


def _stacked(parts: list[Part], notes: list[str]) -> Stored:
    """Return the columns end to end, without the flags after their numbers."""
    cells = [part.cells for part in parts]
    if all(isinstance(column, np.ndarray) and column.dtype.kind == "f" for column in cells):
        return np.concatenate(cells)
    text = pa.concat_arrays([part.text for part in parts])
    flagged = matches(text, _FLAGGED)
    if flagged.any():
        example = text[flagged.argmax()]
        notes.append(f"the flags on {flagged.sum():,} value(s), such as '{example}', are ignored")
    return _without_flags(text)


def _without_flags(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, _FLAGGED, r"\1")


def _is_empty(text: pa.Array) -> bool:
    return bool(is_among(_without_flags(text), MISSING_AMONG_NUMBERS).all())


def periods_hint(sheet: Sheet) -> str:
    """Return a sentence that gives the setting, if several columns are named for years."""
    years = list(filter(_YEAR.fullmatch, sheet.columns))
    if len(years) < _LEAST_YEARS:
        return ""
    pattern = ",".join(dict.fromkeys(re.sub(r"(?<=\d\d).*", "*", name, count=1) for name in years))
    return (
        f" If the columns {listed(years, 3)} are periods, name them in 'periods_from' "
        f"(--periods-from) in place of 'values_from', as in '{pattern}'."
    )
