"""View a column's cells in one source as text, as numbers, or through their value labels.

Value labels are the names that Stata, SPSS, SAS or R give to codes, as in 1 for "placebo".
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wvm.arrays import Floats
from wvm.errors import listed
from wvm.reading.frames import as_text, in_order, spelled
from wvm.reading.missing_codes import NO_CODES, as_numbers
from wvm.reading.numbers import Numbers, is_among, marks_shown, read_numbers
from wvm.reading.sheet import Deferred, Sheet, Stored, tidy

_MOST_COLUMNS_INSPECTED = 200  # The decimal mark is sought in the first text columns only.

_MOST_NUMBERED_CATEGORIES = 12  # Their labels start with their codes, as in "1. Male".


@dataclass(frozen=True)
class Part:
    """A column's cells in one source, and that source's conventions."""

    cells: Stored
    given_mark: str | None = None  # the decimal mark in the settings
    sheet_mark: str | None = None  # the decimal mark that the rest of the source shows
    comma_likely: bool = False
    typed: bool = False  # whether text was stored as text, by a format that has numbers too
    units: pa.Array | None = None  # each cell's unit, if the source gives units

    @cached_property
    def text(self) -> pa.Array:
        """The cells as trimmed text, with an empty text for a gap."""
        if isinstance(self.cells, np.ndarray | Deferred):
            text = as_text(pd.Series(np.asarray(self.cells)))
            return pc.replace_substring(text, " 00:00:00", "")
        text = pc.utf8_trim_whitespace(self.cells.cast(pa.large_string()))
        if pc.all(pc.string_is_ascii(text)).as_py():
            return text
        # Arrow does not compose accents, so Python normalises each distinct value.
        encoded = text.dictionary_encode()
        spellings = [tidy(value) for value in encoded.dictionary.to_pylist()]
        return pa.array(spellings, text.type).take(encoded.indices)

    def without(self, missing: Sequence[str]) -> tuple["Part", int]:
        """Return the part with the cells that spell one of these codes emptied, and their count."""
        if list(missing) in ([], [NO_CODES]):
            return self, 0
        numbers = as_numbers(missing)
        if isinstance(self.cells, np.ndarray):
            if self.cells.dtype.kind != "f":
                return self, 0
            coded = np.isin(self.cells, numbers)
            return replace(self, cells=np.where(coded, np.nan, self.cells)), int(coded.sum())
        text = self.text
        coded = is_among(text, [code.lower() for code in missing])
        if numbers:  # -999.0 is -999
            coded = coded | np.isin(self.numbers().values, numbers)
        cells = pc.if_else(coded, pa.scalar("", text.type), text)
        declared = isinstance(self.cells, pa.DictionaryArray)
        return replace(self, cells=cells.dictionary_encode() if declared else cells), coded.sum()

    def numbers(self) -> Numbers:
        """Return the cells as numbers, by the given decimal mark, the column's or the sheet's."""
        if isinstance(self.cells, np.ndarray) and self.cells.dtype.kind == "f":
            return Numbers(np.asarray(self.cells, float), np.zeros(len(self.cells), bool))
        text = self.text
        if self.given_mark:
            return read_numbers(text, self.given_mark, doubtful="")
        shown = marks_shown(text)
        if len(shown) == 1:
            return read_numbers(text, shown.pop(), doubtful="")
        # 1.234 is read as a thousand only where both the separator and other columns say so.
        doubtful = {
            ".": "",
            ",": "" if self.comma_likely else ".",
            None: ".," if self.comma_likely else ",",
        }[self.sheet_mark]
        return read_numbers(text, self.sheet_mark or ".", doubtful)

    def read_like(self, text: pa.Array) -> Floats:
        """Return other text as numbers, read with this column's decimal mark."""
        shown = marks_shown(self.text) or marks_shown(text)
        mark = self.given_mark or (shown.pop() if len(shown) == 1 else self.sheet_mark)
        return read_numbers(text, mark or ".", doubtful="").values


def parts_of(sheet: Sheet, decimal: str | None) -> dict[str, Part]:
    """Return each column of the sheet as a `Part`. `decimal` is the setting of that name."""
    parts = {}
    for name, cells in sheet.columns.items():
        origin = sheet.conventions.get(name, sheet)
        mark = _decimal_mark(origin)
        typed, units = sheet.is_typed(name), sheet.units.get(name)
        parts[name] = Part(cells, decimal, mark, origin.comma_likely, typed, units)
    return parts


def _decimal_mark(sheet: Sheet) -> str | None:
    """Return the only decimal mark in a sheet's cells, or None if it has both or neither."""
    if sheet.marks is None:
        native = (cells for name, cells in sheet.columns.items() if name not in sheet.conventions)
        text = [cells for cells in native if isinstance(cells, pa.LargeStringArray)]
        samples = (
            pc.utf8_trim_whitespace(cells[:5000]) for cells in text[:_MOST_COLUMNS_INSPECTED]
        )
        sheet.marks = set().union(*map(marks_shown, samples))
    return min(sheet.marks) if len(sheet.marks) == 1 else None


def labelled(
    cells: Stored, labels: dict[str, str], missing: Sequence[str]
) -> tuple[Stored, list[str], str]:
    """Return the cells, the user's `missing` codes both as codes and as labels, and any note.

    The cells become categories, unless they are a measurement with a label here and there.
    """
    labels = {code: tidy(text) or code for code, text in labels.items()}
    named = {code.lower() for code in missing} | set(map(spelled, as_numbers(missing)))
    absent = {code: text for code, text in labels.items() if {code, text.lower()} & named}
    encoded = Part(cells).text.dictionary_encode()
    codes = encoded.dictionary.to_pylist()
    used = [code for code in codes if code and code not in absent and code not in named]
    known = [code for code in used if code in labels]
    if isinstance(cells, np.ndarray) and _is_measurement(used, labels):
        shown = listed(f"{code}: {labels[code]}" for code in known[:4])
        note = (
            f"the labels ({shown}) are taken for remarks on a scale, so its codes are read; "
            "list any that mean not measured in 'missing_values'"
        )
        return cells, [*missing, *absent], note if known else ""
    counts = Counter(labels.get(code, code) for code in used)
    texts = [labels.get(code, code) for code in codes]
    texts = [f"{t} ({c})" if counts[t] > 1 else t for c, t in zip(codes, texts, strict=True)]
    text = pa.array(texts, pa.large_string()).take(encoded.indices)
    categories = text.dictionary_encode()
    if isinstance(cells, np.ndarray):
        by_code = sorted(zip(codes, texts, strict=True), key=lambda pair: float(pair[0] or "inf"))
        categories = in_order(text, (label for _, label in by_code))
    return categories, [*missing, *absent.values()], ""


def _is_measurement(used: list[str], labels: dict[str, str]) -> bool:
    """Return whether labelled codes are a measurement, such as a scale with named ends."""
    known = [float(code) for code in used if code in labels]
    between = [c for c in used if c not in labels and known and min(known) < float(c) < max(known)]
    spelled_out = sum(labels.get(code, "").startswith(code) for code in used)
    return (
        2 * len(known) < len(used)
        or 3 * len(between) >= max(len(known), 4)
        or spelled_out > max(_MOST_NUMBERED_CATEGORIES, len(known) - 4)
    )
