"""Decide whether a column holds numbers, categories, identifiers, dates or times.

`typed_column` decides from the cells in every source, unless a setting has fixed the type. Each
function returns the column, its values (codes, for categories) and a note for the user.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.arrays import Flags, Floats
from wvm.errors import EXCLUDING, examples, listed
from wvm.reading import missing_codes
from wvm.reading.cells import Part
from wvm.reading.dates import as_days, looks_like_date, looks_like_time, read_dates, read_times
from wvm.reading.numbers import EXACT, MISSING, bounds, is_among, is_bound, mark_censored, matches
from wvm.reading.units import NO_UNIT, in_one_unit, split_units
from wvm.study.names import folded, in_natural_order
from wvm.study.table import MOST_LEVELS, Code, Column

_MISSING_AMONG_WORDS = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", "\\N")
_STARS = ("*", "**", "***", "****")
_MISSING_MARKS = ("*", "?", ".", "..")  # Beside words, these mean a missing value.
_NUMERAL = r"^[+-]?\d*[.,]?\d+$"
_BAND = r"(?i)^\d+ ?(\+|or more|and (over|above)|(-|to) ?\d+)$"
_MOST_BANDS = 12  # Beside more numbers than this, 90+ is a bound on a measurement.
_ROUNDED_LONG_ID = re.compile(r"\d([.,]\d+)?[eE]\+(1[1-9]|2\d)")  # as spreadsheets leave it
# These are the ways to write a flag, each as no and yes.
_FLAG_PAIRS = (("false", "true"), ("0", "1"), ("0.0", "1.0"), ("no", "yes"), ("n", "y"), ("f", "t"))

Place = Callable[[int], str]  # names a row for a message
Typed = tuple[Column, Floats, str]


def label_column(name: str, parts: list[Part], missing: Sequence[str]) -> Typed:
    """Return a column of environments' or subjects' labels, its codes, and a note.

    Labels are text as written: 01 is not 1, and NA is a name.
    """
    parts, count = _without_codes(parts, missing)
    text = _joined_text(parts)
    levels, codes = _encode(text, is_among(text, [""]))
    odd = [level for level in levels if level.lower() in (*MISSING, "*", "-999")]
    rounded = next(filter(_ROUNDED_LONG_ID.fullmatch, levels), None)
    note = _joined(
        odd and f"'{odd[0]}' is taken as a name, not as missing",
        rounded and f"'{rounded}' may be several long numbers rounded to one; store them as text",
        _lookalikes_note(levels),
    )
    return Column(name, "text", levels), codes, _with_count(note, count)


def category_column(name: str, parts: list[Part], missing: Sequence[str]) -> Typed:
    """Return a column that `categories` names, its codes, and a note.

    Its levels are the cells as written, in natural order, except that 2.0 is 2.
    """
    parts, count = _without_codes(parts, missing)
    text = _joined_text(parts)
    absent = is_among(text, [*MISSING, ""])
    if matches(text, _NUMERAL)[~absent].all():
        text = pc.replace_substring_regex(text, r"^([+-]?\d+)[.,]00?$", r"\1")
        note = ""
    else:
        absent, note = _absent_among_words(text)
    levels, codes = _encode(text, absent)
    if _is_mixed_flag(levels):
        return _flag(name, levels, codes)
    ordered = in_natural_order(levels)
    places = {level: place for place, level in enumerate(ordered)}
    recoded = np.array([*map(places.get, levels), np.nan], float)
    values = recoded[np.nan_to_num(codes, nan=-1).astype(int)]
    note = _with_count(_joined(note, _lookalikes_note(levels)), count)
    return Column(name, "text", tuple(ordered)), values, note


def typed_column(name: str, parts: list[Part], place: Place, missing: Sequence[str] = ()) -> Typed:
    """Return a column of the type that its cells show. `missing` holds the user's codes."""
    parts, count = _without_codes(parts, missing)
    column, values, note = _infer_type(name, parts, place, missing)
    if list(missing) != [missing_codes.NO_CODES]:
        if column.kind == "number":
            measured = values[~np.isin(values, column.censored)] if column.censored else values
            column = replace(column, codes=column.codes or missing_codes.suspected_codes(measured))
        elif column.kind == "text":
            column = replace(column, codes=missing_codes.suspected_words(column.levels, values))
    else:
        column = replace(column, codes=())
    return column, values, _with_count(note, count)


def _without_codes(parts: list[Part], missing: Sequence[str]) -> tuple[list[Part], int]:
    blanked = [part.without(missing) for part in parts]
    return [part for part, _ in blanked], sum(count for _, count in blanked)


def _with_count(note: str, count: int) -> str:
    return _joined(note, count and f"{count:,} cell(s) hold a code in 'missing_values'")


def _joined(*notes: object) -> str:
    return "; ".join(str(note) for note in notes if note)


def _infer_type(name: str, parts: list[Part], place: Place, missing: Sequence[str]) -> Typed:
    cells = [part.cells for part in parts]
    if all(isinstance(c, np.ndarray) and c.dtype.kind == "M" for c in cells):
        return Column(name, "date"), as_days(np.concatenate(cells)), ""
    if any(isinstance(c, pa.DictionaryArray) for c in cells):
        text = _joined_text(parts)
        return _categories(name, *_encode(text, is_among(text, [""])))
    column, values, note = _from_cells(name, parts, place)
    if column.kind != "number":
        read = _times(name, _joined_text(parts), place)
        # A few values with units, such as doses of 10 mg and 20 mg, stay categories.
        if not read and column.kind == "identifier":
            read = _with_units(name, parts, place, missing)
        return read or (column, values, note)
    if all(isinstance(c, np.ndarray) for c in cells):
        return column, values, note
    stored_as_text = all(part.typed and not isinstance(part.cells, np.ndarray) for part in parts)
    if not stored_as_text and not (np.abs(values) >= EXACT).any():
        return column, values, note

    text, filled = _joined_text(parts), ~np.isnan(values)
    digits = matches(text, r"^[+-]?\d+$")[filled].all()
    if digits and len(text.filter(filled).unique()) > len(np.unique(values[filled])):
        labels, codes, _ = _categories(name, *_encode(text, ~filled))
        return labels, codes, "the whole numbers are too long to calculate with, so they are labels"
    if not stored_as_text or not filled.any():
        return column, values, note
    labels, codes, remark = _words(name, text)
    padded = digits and matches(text, r"^0\d").any()
    if not padded and (labels.kind == "identifier" or column.censored):
        return column, values, _joined("numbers that are stored as text are read as numbers", note)
    return labels, codes, _joined("the numerals are stored as text, so they are labels", remark)


def _from_cells(name: str, parts: list[Part], place: Place) -> Typed:
    """Return a column of numbers, perhaps with bounds such as <0.05, or of dates or words."""
    numbers = [part.numbers() for part in parts]
    values = np.concatenate([part.values for part in numbers])
    words = np.concatenate([part.words for part in numbers])
    fault, start = "", 0
    for part, read in zip(parts, numbers, strict=True):
        if read.ambiguous_row is not None and not fault:
            fault = (
                f"Column '{name}' has '{part.text[read.ambiguous_row]}' at "
                f"{place(start + read.ambiguous_row)}, where the mark could be a decimal one or "
                "group thousands. Set 'decimal' to ',' or '.'."
            )
        start += len(read.values)
    note = next((part.note for part in numbers if part.note), "")
    if not words.any():
        return _converted(Column(name, "number", fault=fault), values, note, parts, place)

    text = _joined_text(parts)
    filled = values[~np.isnan(values)]
    distinct_words, distinct = text.filter(words).unique(), len(np.unique(filled))
    if distinct <= _MOST_BANDS and matches(distinct_words, _BAND).all():
        column, codes, note = _words(name, text)
        band = f"'{distinct_words[0]}' is a range, so the numbers are read as categories"
        return column, codes, _joined(band if distinct else "", note)
    if 0 < distinct <= 2 and _is_mixed_flag(_encode(text, ~words & np.isnan(values))[0]):
        return _categories(name, *_encode(text, ~words & np.isnan(values)))
    mostly_numbers = len(filled) >= words.sum() or distinct > len(distinct_words)
    if mostly_numbers or (distinct > 1 and all(map(is_bound, distinct_words.to_pylist()))):
        stars = words & is_among(text, _STARS)
        note = _joined(note, _taken_note(text, stars, "missing"))
        censored = words & ~stars
        source = next(part for part, read in zip(parts, numbers, strict=True) if read.words.any())
        measured = filled[
            ~np.isin(filled, [c.value for c in missing_codes.suspected_codes(filled)])
        ]
        values[censored] = bounds(text.filter(censored), measured, source.read_like)
        unread = censored & np.isnan(values)
        if unread.any():
            fault = (
                f"Column '{name}' holds numbers, but has {_bad_cells(text, unread, place)}. "
                "Write a value that is out of range as a bound, such as >500, and list words that "
                f"mean not measured in 'missing_values'. Otherwise correct them, or {EXCLUDING}."
            )
        column = Column(name, "number", fault=fault)
        column, values, note = _converted(column, values, note, parts, place)
        return (
            replace(column, censored=mark_censored(values, censored & ~np.isnan(values))),
            values,
            note,
        )
    missing = is_among(text, MISSING)
    sample = text.filter(~missing)[:5000].unique()[:200].to_pylist()
    if 2 * sum(map(looks_like_date, sample)) > len(sample):
        return _dates(name, *_encode(text, missing), place)
    return _words(name, text)


def _with_units(name: str, parts: list[Part], place: Place, missing: Sequence[str]) -> Typed | None:
    """Return a column of measurements such as 880 MiB as numbers, or None for other text."""
    split = split_units(_joined_text(parts))
    if split is None:
        return None
    bare, start = [], 0
    for part in parts:
        numbers, units = (cells.slice(start, len(part.text)) for cells in split)
        bare.append(replace(part, cells=numbers, units=units))
        start += len(numbers)
    bare, count = _without_codes(bare, missing)
    column, values, note = _from_cells(name, bare, place)
    if column.kind != "number":
        return None
    note = _joined("each number is read without the unit that follows it", note)
    return column, values, _with_count(note, count)


def _converted(column: Column, values: Floats, note: str, parts: list[Part], place: Place) -> Typed:
    """Return numbers in their commonest unit, or with a fault if their units cannot be equated."""
    if all(part.units is None for part in parts):
        return column, values, note
    blank = pa.scalar("", pa.large_string())
    units = pa.concat_arrays([part.units or pa.repeat(blank, len(part.cells)) for part in parts])
    converted, unit, first_rows = in_one_unit(values, units)
    if not first_rows:
        return column, values, note
    lost = {other or NO_UNIT: row for other, row in first_rows.items() if np.isnan(converted[row])}
    if lost:
        shown = "; ".join(f"'{other}' at {place(row)}" for other, row in list(lost.items())[:3])
        fault = (
            f"Column '{column.name}' is mostly in '{unit}', but has {shown}, which wvm cannot "
            f"convert to it. Give all its values in one unit, spelled alike, or {EXCLUDING}."
        )
        return replace(column, fault=column.fault or fault), values, note
    # A code such as -999 can be recognised only before it is converted.
    codes = tuple(
        Code(value, int((converted == value).sum()), code.spelling)
        for code in missing_codes.suspected_codes(values)
        for value in np.unique(converted[values == code.value]).tolist()
    )
    note = _joined(note, f"values in {listed(first_rows)} are converted to '{unit}'")
    return replace(column, codes=codes), converted, note


def _bad_cells(text: pa.Array, bad: Flags, place: Place) -> str:
    """Return examples of the bad cells, with different spellings before repeats of one."""
    rows = np.flatnonzero(bad)
    first = np.unique(text.filter(bad).dictionary_encode().indices, return_index=True)[1]
    ordered = [*rows[first], *np.delete(rows, first)[:10]]
    return examples((f"'{text[row]}' at {place(row)}" for row in ordered), len(rows), "cells")


def _taken_note(text: pa.Array, cells: Flags, reading: str) -> str:
    if not cells.any():
        return ""
    spellings = listed(text.filter(cells).unique().to_pylist())
    return f"{spellings} is taken as {reading} in {cells.sum():,} cell(s) (see 'missing_values')"


def _words(name: str, text: pa.Array) -> Typed:
    """Return a column of words as categories, its codes, and a note."""
    missing, taken = _absent_among_words(text)
    column, values, note = _categories(name, *_encode(text, missing))
    return column, values, _joined(taken, note)


def _absent_among_words(text: pa.Array) -> tuple[Flags, str]:
    """Return which cells of a column of words are missing, and a note.

    Among words, - and Na are values. So is NA, if only one other value stands beside it.
    """
    levels = set(text.unique().to_pylist()) - {""}
    marks = () if "**" in levels else _MISSING_MARKS  # stars can be a rating
    absent = levels.intersection([*_MISSING_AMONG_WORDS, *marks])
    missing = np.asarray(pc.is_in(text, pa.array(absent, text.type)), bool)
    doubtful = np.zeros_like(missing)
    if len(levels) - len(absent) < 2:
        missing, doubtful = doubtful, missing
    taken = _taken_note(text, missing, "missing"), _taken_note(text, doubtful, "a value")
    return missing | is_among(text, [""]), _joined(*taken)


def _joined_text(parts: list[Part]) -> pa.Array:
    return pa.concat_arrays([part.text for part in parts])


def _encode(text: pa.Array, missing: Flags) -> tuple[tuple[str, ...], Floats]:
    levels = text.filter(~missing).unique().sort()
    codes = pc.index_in(text, levels).cast(pa.float64()).fill_null(np.nan)
    return tuple(levels.to_pylist()), np.asarray(codes)


def _categories(name: str, levels: tuple[str, ...], codes: Floats) -> Typed:
    """Return a column of categories, or of identifiers if it has too many levels."""
    if len(levels) > min(MOST_LEVELS, max(2, np.isfinite(codes).sum() / 2)):
        return Column(name, "identifier"), codes, ""
    if _is_mixed_flag(levels) or (levels and set(map(str.lower, levels)) <= {"true", "false"}):
        return _flag(name, levels, codes)
    return Column(name, "text", levels), codes, _lookalikes_note(levels)


def _is_mixed_flag(levels: tuple[str, ...]) -> bool:
    """Return whether the levels are yes and no in several notations, such as TRUE beside 1.

    A letter counts only beside its opposite, as N and T may be normal and tumour.
    """
    spellings = set(map(str.lower, levels))
    pairs = [pair for pair in _FLAG_PAIRS if spellings.intersection(pair)]
    is_whole = all(spellings.issuperset(p) or len(p[0]) > 1 or p[0].isdigit() for p in pairs)
    has_words = any(pair[0].isalpha() for pair in pairs)
    return len(pairs) > 1 and is_whole and has_words and spellings <= set().union(*pairs)


def _flag(name: str, levels: tuple[str, ...], codes: Floats) -> Typed:
    """Return a column of false and true, its codes, and a note if it mixes notations."""
    yeses = [level for level in levels if level.lower() in dict(_FLAG_PAIRS).values()]
    values = np.where(np.isnan(codes), np.nan, np.isin(codes, list(map(levels.index, yeses))))
    noes = [level for level in levels if level not in yeses]
    readings = [f"{listed(s)} as {truth}" for s, truth in ((yeses, "true"), (noes, "false")) if s]
    note = f"wvm reads {', and '.join(readings)}" if _is_mixed_flag(levels) else ""
    return Column(name, "text", ("false", "true")), values, note


def _lookalikes_note(levels: tuple[str, ...]) -> str:
    """Return a note on the values that differ only in case, width, spacing or a last stop.

    They are kept apart, as the difference may be meant.
    """
    alike: dict[str, list[str]] = {}
    for level in levels:
        alike.setdefault(folded(level).rstrip(".,;:!\u3002") or level, []).append(level)
    twins = [listed(group) for group in alike.values() if len(group) > 1]
    if not twins:
        return ""
    shown = "; ".join(twins[:3])
    if len(twins) > 3:
        shown += f" and {len(twins) - 3:,} more sets"
    return f"{shown} look alike but are taken as different values"


def _times(name: str, text: pa.Array, place: Place) -> Typed | None:
    """Return a column of times of day or durations in seconds, or None for other text."""
    missing = is_among(text, MISSING)
    sample = text.filter(~missing)[:200].to_pylist()
    if 2 * sum(map(looks_like_time, sample)) <= len(sample):
        return None
    levels, codes = _encode(text, missing)
    seconds = read_times(list(levels))
    if seconds is None:
        return None
    values = np.append(seconds, np.nan)[np.nan_to_num(codes, nan=-1).astype(int)]
    bad, fault = np.isnan(values) & ~missing, ""
    if bad.any():
        fault = (
            f"Column '{name}' holds times, but has {_bad_cells(text, bad, place)}. Correct them."
        )
    shown = int(np.nanargmax(seconds))
    note = f"times are read as seconds, so that '{levels[shown]}' is {seconds[shown]:g}"
    return Column(name, "number", fault=fault, is_time=True), values, note


def _dates(name: str, levels: tuple[str, ...], codes: Floats, place: Place) -> Typed:
    days, unclear = read_dates(list(levels))
    fault, remedy = "", "Write dates year first, as in 2024-03-31."
    bad = np.isin(codes, np.flatnonzero(np.isnan(days)))
    if bad.any():
        text = pa.array(levels).take(np.nan_to_num(codes).astype(int))
        fault = f"Column '{name}' holds dates, but has {_bad_cells(text, bad, place)}. {remedy}"
    elif unclear is not None:
        row = int((codes == unclear).argmax())
        fault = (
            f"Column '{name}' has '{levels[unclear]}' at {place(row)}, "
            f"which could be day-first or month-first. {remedy}"
        )
    values = np.append(days, np.nan)[np.nan_to_num(codes, nan=-1).astype(int)]
    return Column(name, "date", fault=fault), values, ""
