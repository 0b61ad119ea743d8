"""One file or data frame as it was stored, before its text is given a type."""

from dataclasses import dataclass, field
from typing import TypeAlias
from unicodedata import normalize

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from wvm.core.arrays import Floats, Integers
from wvm.data.table import MOST_CELLS, MOST_COLUMNS, MOST_ROWS
from wvm.errors import InputError

# Text in Arrow: dictionary-encoded if the source declares it to be categories.
Stored: TypeAlias = Floats | NDArray[np.datetime64] | pa.Array

_FULL_WIDTH = {ord(plain) + 0xFEE0: plain for plain in "0123456789.+-"}
_LOOKALIKES = _FULL_WIDTH | {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x200B: "", 0xFEFF: ""}


@dataclass
class Sheet:
    source: str
    columns: dict[str, Stored]
    lines: Integers  # each row's number in the source
    notes: list[str] = field(default_factory=list)
    faults: dict[str, str] = field(default_factory=dict)  # errors, should a column be used
    comma_likely: bool = False  # semicolon files come from places that write 1.234 for 1234

    def add(self, name: str, cells: Stored) -> None:
        if self.columns.setdefault(name, cells) is not cells:
            self.faults[name] = f"{self.source} has two columns named '{name}'. Rename one."


def tidy(text: str) -> str:
    """One spelling for what looks the same: accents composed, odd spaces and digits made plain."""
    return normalize("NFC", text).translate(_LOOKALIKES).strip()


def require_within_limits(source: str, rows: int, columns: int) -> None:
    for count, most, what in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (rows * columns, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise InputError(
                f"{source} has more than {most:,} {what}, which is the limit. "
                "Keep fewer columns or a sample of the rows."
            )
