"""A column that is read only when its turn comes, as a matrix too large for memory needs.

One file or data frame as it was stored, before its text is given a type.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TypeAlias
from unicodedata import normalize

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from wvm.arrays import Floats, Integers

_FULL_WIDTH = {ord(plain) + 0xFEE0: plain for plain in "0123456789.+-"}
_LOOKALIKES = _FULL_WIDTH | {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x200B: "", 0xFEFF: ""}

ROW_LABELS = ""  # The row labels go by this name among a sheet's columns.
_MOST_IDENTIFYING_COLUMNS = 30  # Only so many, from the left, are searched for identifiers.


@dataclass(frozen=True)
class Deferred:
    """`np.asarray` reads it."""

    _read: Callable[[], Floats]
    _rows: int

    def __array__(self, dtype: object = None, copy: object = None) -> Floats:
        return self._read()

    def __len__(self) -> int:
        return self._rows

    def take(self, rows: Integers) -> "Deferred":
        return Deferred(lambda: self._read().take(rows), len(rows))


# Text is held in Arrow, and is dictionary-encoded if the source declares it to be categories.
Stored: TypeAlias = Floats | NDArray[np.datetime64] | pa.Array | Deferred


@dataclass
class Sheet:
    source: str
    columns: dict[str, Stored]
    lines: Integers  # each row's number in the source
    notes: list[str] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)  # errors, should a column be used
    comma_likely: bool = False  # semicolon files come from places that write 1.234 for 1234
    marks: set[str] | None = None  # the decimal marks that it shows, once they are sought
    typed: bool = False  # whether the format tells text from numbers
    untyped: set[str] = field(default_factory=set)  # columns that are exceptions to `typed`
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # what a column's codes mean
    places: dict[int, str] = field(default_factory=dict)  # a grid's columns, by position
    row_labels: Stored | None = None  # an index without a name
    row_labels_note: str = ""
    conventions: dict[str, "Sheet"] = field(default_factory=dict)  # a joined column's own sheet
    cell_lines: dict[str, Integers] = field(default_factory=dict)  # a widened column's own `lines`
    annotations: set[str] | None = None  # if it is a matrix of measurements, its other columns
    aliases: dict[str, str] = field(default_factory=dict)  # this and the next two: see `Schema`
    unread: list[str] = field(default_factory=list)
    has_symbols: bool = False
    symbols: dict[str, str] = field(default_factory=dict)
    not_genes: set[str] = field(default_factory=set)  # a matrix's antibodies, hashtags or peaks
    transposed: bool = False  # whether `lines` count the source's columns

    def add(self, name: str, cells: Stored) -> None:
        if name in self.columns:
            self.faults[name] = f"{self.source} has two columns named '{name}'. Rename one."
        self.columns.setdefault(name, cells)

    def is_typed(self, name: str) -> bool:
        return self.typed and name not in self.untyped

    def skip_row_labels(self, cells: Stored, note: str) -> None:
        self.row_labels, self.row_labels_note = cells, note

    def identifying(self) -> dict[str, Stored]:
        """Return the columns that may name the rows."""
        labels = {} if self.row_labels is None else {ROW_LABELS: self.row_labels}
        own = (
            item
            for item in self.columns.items()
            if self.annotations is None or item[0] in self.annotations
        )
        return labels | dict(islice(own, _MOST_IDENTIFYING_COLUMNS))

    def take(self, rows: Integers) -> "Sheet":
        return replace(
            self,
            columns={name: cells.take(rows) for name, cells in self.columns.items()},
            lines=self.lines[rows],
            cell_lines={name: lines[rows] for name, lines in self.cell_lines.items()},
            row_labels=None if self.row_labels is None else self.row_labels.take(rows),
        )


def tidy(text: str) -> str:
    """Return one spelling for texts that look the same.

    Accents are composed, and odd spaces and digits are made plain.
    """
    return normalize("NFC", text).translate(_LOOKALIKES).strip()
