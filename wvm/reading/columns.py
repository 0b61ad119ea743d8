"""Decide what one column is, from its cells in every source."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wvm.core.arrays import Flags, Floats
from wvm.data.table import MOST_LEVELS, Column
from wvm.errors import EXCLUDING, listed
from wvm.reading import censoring, missing_codes
from wvm.reading.dates import as_days, looks_like_date, read_dates
from wvm.reading.frames import as_text
from wvm.reading.numbers import MISSING, Numbers, is_among, marks_shown, read_numbers
from wvm.reading.sheet import Stored, tidy

_MISSING_AMONG_WORDS = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", "\\N")
_STARS = ("*", "**", "***", "****")
_MARKS = ("*", "?", ".", "..")  # missing, beside words

Place = Callable[[int], str]  # names a row for a message


@dataclass(frozen=True)
class Part:
    """A column's cells in one source, and that source's conventions."""

    cells: Stored
    given_mark: str | None  # the decimal mark in the settings
    sheet_mark: str | None  # the one that the rest of the source shows
    comma_likely: bool

    def text(self) -> pa.Array:
        if isinstance(self.cells, np.ndarray):
            text = as_text(pd.Series(self.cells))
            return pc.replace_substring(text, " 00:00:00", "")
        text = pc.utf8_trim_whitespace(self.cells.cast(pa.large_string()))
        if pc.all(pc.string_is_ascii(text)).as_py():
            return text
        # Arrow does not compose accents, so Python normalises each distinct value.
        encoded = text.dictionary_encode()
        spellings = [tidy(value) for value in encoded.dictionary.to_pylist()]
        return pa.array(spellings, text.type).take(encoded.indices)

    def without(self, missing: Sequence[str]) -> tuple["Part", int]:
        """With the cells that spell one of these codes emptied, and their number."""
        if list(missing) in ([], [missing_codes.NO_CODES]):
            return self, 0
        numbers = missing_codes.as_numbers(missing)
        if isinstance(self.cells, np.ndarray):
            if self.cells.dtype.kind != "f":
                return self, 0
            coded = np.isin(self.cells, numbers)
            return replace(self, cells=np.where(coded, np.nan, self.cells)), int(coded.sum())
        text = self.text()
        coded = is_among(text, [code.lower() for code in missing])
        if numbers:  # -999.0 is -999
            coded = coded | np.isin(self.numbers().values, numbers)
        cells = pc.if_else(coded, pa.scalar("", text.type), text)
        declared = isinstance(self.cells, pa.DictionaryArray)
        return replace(self, cells=cells.dictionary_encode() if declared else cells), coded.sum()

    def numbers(self) -> Numbers:
        if isinstance(self.cells, np.ndarray) and self.cells.dtype.kind == "f":
            return Numbers(np.asarray(self.cells, float), np.zeros(len(self.cells), bool))
        text = self.text()
        if self.given_mark:
            return read_numbers(text, self.given_mark, doubtful="")
        if len(shown := marks_shown(text)) == 1:
            return read_numbers(text, shown.pop(), doubtful="")
        # 1.234 is read as a thousand only where both the separator and other columns say so.
        doubtful = {
            ".": "",
            ",": "" if self.comma_likely else ".",
            None: ".," if self.comma_likely else ",",
        }[self.sheet_mark]
        return read_numbers(text, self.sheet_mark or ".", doubtful)

    def read_like(self, text: pa.Array) -> Floats:
        """Other text as numbers, with this column's decimal mark."""
        shown = marks_shown(self.text()) or marks_shown(text)
        mark = self.given_mark or (shown.pop() if len(shown) == 1 else self.sheet_mark)
        return read_numbers(text, mark or ".", doubtful="").values


def label_column(
    name: str, parts: list[Part], missing: Sequence[str]
) -> tuple[Column, Floats, str]:
    """Environments' and subjects' labels are text as written: 01 is not 1, and NA is a name."""
    parts, count = _blanked(parts, missing)
    text = _joined_text(parts)
    levels, codes = _encode(text, is_among(text, [""]))
    odd = [level for level in levels if level.lower() in (*MISSING, "*", "-999")]
    note = f"'{odd[0]}' is taken as a name, not as missing" if odd else ""
    return Column(name, "text", levels), codes, _with_count(note, count)


def typed_column(
    name: str, parts: list[Part], place: Place, missing: Sequence[str] = ()
) -> tuple[Column, Floats, str]:
    """The column, its values, and a note on how it was read. `missing` is the user's codes."""
    parts, count = _blanked(parts, missing)
    column, values, note = _typed(name, parts, place)
    if list(missing) != [missing_codes.NO_CODES]:
        if column.kind == "number":
            measured = values[~np.isin(values, column.censored)] if column.censored else values
            column = replace(column, codes=missing_codes.suspected_codes(measured))
        elif column.kind == "text":
            column = replace(column, codes=missing_codes.suspected_words(column.levels, values))
    return column, values, _with_count(note, count)


def _blanked(parts: list[Part], missing: Sequence[str]) -> tuple[list[Part], int]:
    blanked = [part.without(missing) for part in parts]
    return [part for part, _ in blanked], sum(count for _, count in blanked)


def _with_count(note: str, count: int) -> str:
    named = f"{count:,} cell(s) hold a code in 'missing_values'" if count else ""
    return "; ".join(filter(None, [note, named]))


def _typed(name: str, parts: list[Part], place: Place) -> tuple[Column, Floats, str]:
    cells = [part.cells for part in parts]
    if all(isinstance(c, np.ndarray) and c.dtype.kind == "M" for c in cells):
        return Column(name, "date"), as_days(np.concatenate(cells)), ""
    if any(isinstance(c, pa.DictionaryArray) for c in cells):
        text = _joined_text(parts)
        return _categories(name, *_encode(text, is_among(text, [""])))

    numbers = [part.numbers() for part in parts]
    values = np.concatenate([part.values for part in numbers])
    words = np.concatenate([part.words for part in numbers])
    fault, start = "", 0
    for part, read in zip(parts, numbers, strict=True):
        if read.ambiguous_row is not None and not fault:
            fault = (
                f"Column '{name}' has '{part.text()[read.ambiguous_row]}' at "
                f"{place(start + read.ambiguous_row)}, where the mark could be a decimal one or "
                "group thousands. Set 'decimal' to ',' or '.'."
            )
        start += len(read.values)
    note = next((part.note for part in numbers if part.note), "")
    if not words.any():
        return Column(name, "number", fault=fault), values, note

    text = _joined_text(parts)
    filled = values[~np.isnan(values)]
    distinct_words, distinct = text.filter(words).unique(), len(np.unique(filled))
    mostly = len(filled) >= words.sum() or distinct > len(distinct_words)
    if mostly or (distinct > 1 and all(map(censoring.is_bound, distinct_words.to_pylist()))):
        stars = words & is_among(text, _STARS)
        note = "; ".join(filter(None, [note, _taken(text, stars, "missing")]))
        censored = words & ~stars
        source = next(part for part, read in zip(parts, numbers, strict=True) if read.words.any())
        real = filled[~np.isin(filled, [c.value for c in missing_codes.suspected_codes(filled)])]
        values[censored] = censoring.bounds(text.filter(censored), real, source.read_like)
        if (unread := censored & np.isnan(values)).any():
            row = int(unread.argmax())
            fault = (
                f"Column '{name}' holds numbers, but has '{text[row]}' at {place(row)}"
                + (f", and {unread.sum() - 1:,} more such cells" if unread.sum() > 1 else "")
                + f". Correct them, list their words in 'missing_values', or {EXCLUDING}."
            )
        marked = censoring.mark(values, censored & ~unread)
        return Column(name, "number", fault=fault, censored=marked), values, note
    levels, codes = _encode(text, is_among(text, MISSING))
    if 2 * sum(map(looks_like_date, levels[:200])) > len(levels[:200]):
        return _dates(name, levels, codes, place)
    return _words(name, text)


def _taken(text: pa.Array, cells: Flags, reading: str) -> str:
    if not cells.any():
        return ""
    spellings = listed(text.filter(cells).unique().to_pylist())
    return f"{spellings} is taken as {reading} in {cells.sum():,} cell(s) (see 'missing_values')"


def _words(name: str, text: pa.Array) -> tuple[Column, Floats, str]:
    """Among words, - and Na are values. So is NA, if only one other value stands beside it."""
    levels = set(text.unique().to_pylist()) - {""}
    marks = () if "**" in levels else _MARKS  # stars can be a rating
    absent = levels.intersection([*_MISSING_AMONG_WORDS, *marks])
    missing = np.asarray(pc.is_in(text, pa.array(absent, text.type)), bool)
    doubtful = np.zeros_like(missing)
    if len(levels) - len(absent) < 2:
        missing, doubtful = doubtful, missing
    column, values, note = _categories(name, *_encode(text, missing | is_among(text, [""])))
    notes = [_taken(text, missing, "missing"), _taken(text, doubtful, "a value"), note]
    return column, values, "; ".join(filter(None, notes))


def _joined_text(parts: list[Part]) -> pa.Array:
    return pa.concat_arrays([part.text() for part in parts])


def _encode(text: pa.Array, missing: Flags) -> tuple[tuple[str, ...], Floats]:
    levels = text.filter(~missing).unique().sort()
    codes = pc.index_in(text, levels).cast(pa.float64()).fill_null(np.nan)
    return tuple(levels.to_pylist()), np.asarray(codes)


def _categories(name: str, levels: tuple[str, ...], codes: Floats) -> tuple[Column, Floats, str]:
    if len(levels) > min(MOST_LEVELS, max(2, np.isfinite(codes).sum() / 2)):
        return Column(name, "identifier"), codes, ""
    if levels and {level.lower() for level in levels} <= {"true", "false"}:
        truths = [code for code, level in enumerate(levels) if level.lower() == "true"]
        codes = np.where(np.isnan(codes), np.nan, np.isin(codes, truths))
        levels = ("false", "true")
    alike: dict[str, str] = {}
    twins = [(alike[v.lower()], v) for v in levels if alike.setdefault(v.lower(), v) != v]
    note = "'{}' and '{}' are taken as different values".format(*twins[0]) if twins else ""
    return Column(name, "text", levels), codes, note


def _dates(
    name: str, levels: tuple[str, ...], codes: Floats, place: Place
) -> tuple[Column, Floats, str]:
    days, unclear = read_dates(list(levels))
    fault, problem = "", "could be day-first or month-first"
    if np.isnan(days).any():
        unclear, problem = int(np.isnan(days).argmax()), "is no date"
    if unclear is not None:
        row = int((codes == unclear).argmax())
        fault = (
            f"Column '{name}' has '{levels[unclear]}' at {place(row)}, "
            f"which {problem}. Write dates year first, as in 2024-03-31."
        )
    values = np.append(days, np.nan)[np.nan_to_num(codes, nan=-1).astype(int)]
    return Column(name, "date", fault=fault), values, ""
