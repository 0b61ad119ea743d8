"""The `Sheet`: one file or data frame as it was stored, before its text is given a type.

Every format's reader returns a sheet. Its notes are shown to the user. Its faults are error
messages, each of which is raised only if the analysis uses that column.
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
_MOST_IDENTIFYING_COLUMNS = 30  # Identifiers are sought in the leftmost columns only.


@dataclass(frozen=True)
class Deferred:
    """A column that stays on disk until `np.asarray` reads it, for a very large matrix."""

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
    """The columns of one source, with what is needed to interpret them and to cite a row."""

    source: str
    columns: dict[str, Stored]
    lines: Integers  # each row's number in the source
    notes: list[str] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)  # errors, should a column be used
    comma_likely: bool = False  # semicolon files come from places that write 1.234 for 1234
    marks: set[str] | None = None  # a cache of the decimal marks in its cells
    typed: bool = False  # whether the format tells text from numbers
    untyped: set[str] = field(default_factory=set)  # columns that are exceptions to `typed`
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # what a column's codes mean
    places: dict[int, str] = field(default_factory=dict)  # a grid's columns, by position
    row_labels: Stored | None = None  # an index without a name
    row_labels_note: str = ""
    conventions: dict[str, "Sheet"] = field(default_factory=dict)  # where a joined column came from
    cell_lines: dict[str, Integers] = field(default_factory=dict)  # `lines` for each widened column
    units: dict[str, pa.Array] = field(default_factory=dict)  # each widened cell's unit, if given
    annotations: set[str] | None = None  # beside a matrix, the columns that are not part of it
    aliases: dict[str, str] = field(
        default_factory=dict
    )  # `Schema` defines this and the next three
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

    def identifying(self) -> dict[str, Stored]:
        """Return the columns that may name the rows."""
        labels = {} if self.row_labels is None else {ROW_LABELS: self.row_labels}
        names = (n for n in self.columns if self.annotations is None or n in self.annotations)
        return labels | {n: self.columns[n] for n in islice(names, _MOST_IDENTIFYING_COLUMNS)}

    def take(self, rows: Integers) -> "Sheet":
        return replace(
            self,
            columns={name: cells.take(rows) for name, cells in self.columns.items()},
            lines=self.lines[rows],
            cell_lines={name: lines[rows] for name, lines in self.cell_lines.items()},
            units={name: units.take(rows) for name, units in self.units.items()},
            row_labels=None if self.row_labels is None else self.row_labels.take(rows),
        )


def tidy(text: str) -> str:
    """Return the text trimmed, with composed accents and plain spaces and digits."""
    return normalize("NFC", text).translate(_LOOKALIKES).strip()
