"""A column's cells in one source, as text or as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wvm.core.arrays import Floats
from wvm.reading.deferred import Deferred
from wvm.reading.objects.frames import as_text
from wvm.reading.sheet import Sheet, Stored, tidy
from wvm.reading.values import missing_codes
from wvm.reading.values.numbers import Numbers, is_among, marks_shown, read_numbers

_MOST_COLUMNS_INSPECTED = 200  # Only so many are searched for the decimal mark.


@dataclass(frozen=True)
class Part:
    """A column's cells in one source, and that source's conventions."""

    cells: Stored
    given_mark: str | None = None  # the decimal mark in the settings
    sheet_mark: str | None = None  # the decimal mark that the rest of the source shows
    comma_likely: bool = False
    typed: bool = False  # whether text was stored as text, by a format that has numbers too

    def text(self) -> pa.Array:
        return self._text

    @cached_property
    def _text(self) -> pa.Array:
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
        shown = marks_shown(self.text()) or marks_shown(text)
        mark = self.given_mark or (shown.pop() if len(shown) == 1 else self.sheet_mark)
        return read_numbers(text, mark or ".", doubtful="").values


def parts_of(sheet: Sheet, decimal: str | None) -> dict[str, Part]:
    origins = {name: sheet.conventions.get(name, sheet) for name in sheet.columns}
    return {
        name: Part(
            sheet.columns[name],
            decimal,
            _decimal_mark(origin),
            origin.comma_likely,
            sheet.is_typed(name),
        )
        for name, origin in origins.items()
    }


def _decimal_mark(sheet: Sheet) -> str | None:
    """Return the one decimal mark that a sheet shows, or None if it shows both or neither.

    It serves the columns that show none themselves.
    """
    if sheet.marks is None:
        own = (cells for name, cells in sheet.columns.items() if name not in sheet.conventions)
        text = [cells for cells in own if isinstance(cells, pa.LargeStringArray)][
            :_MOST_COLUMNS_INSPECTED
        ]
        sheet.marks = set().union(*(marks_shown(pc.utf8_trim_whitespace(c[:5000])) for c in text))
    return min(sheet.marks) if len(sheet.marks) == 1 else None
