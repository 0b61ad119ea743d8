"""A table of any origin, held as one array of numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.data.tables.columns_on_disk import ColumnsOnDisk

MOST_LEVELS = 50  # a text column with more is taken for an identifier
COUNTS_SCALE = "log(1 + x / size factor)"


@dataclass(frozen=True)
class Code:
    """A value that seems to mean "not measured"."""

    value: float  # as stored, but before any logarithm
    count: int
    spelling: str


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["number", "text", "date", "identifier"]
    levels: tuple[str, ...] = ()  # a text column's values, in the order of their codes
    fault: str = ""  # the error to raise if the column is used
    codes: tuple[Code, ...] = ()
    censored: tuple[float, ...] = ()  # the values that stand for a bound, such as <0.05
    scale: str = ""  # the logarithm that was taken
    order: tuple[str, ...] = ()  # the levels from lowest to highest, if the source declares that
    is_time: bool = False  # whether it was written as a time, and is stored in seconds
    part: Literal["table", "matrix", "annotation"] = "table"  # the last two are AnnData's

    @property
    def quantity(self) -> str:
        """Return what a change in the stored values is a change in, such as "log(dose)"."""
        if len(self.levels) == 2:
            return f"the share of '{self.levels[1]}' in {self.name}"
        return self.scale.replace("x", self.name) if self.scale else self.name


@dataclass(frozen=True)
class Source:
    """A file, or the arrays given in Python."""

    name: str
    label: str  # its name as an environment
    rows: int
    line: str = "row"  # what holds one observation there


@dataclass(frozen=True)
class DesignRow:
    """One thing that a label did. With no source, the label is a control."""

    label: str
    source: str
    direction: str = ""  # "down" or "up"
    dose: str = ""
    control: str = ""  # the label that it is compared with, if not all the controls


@dataclass(frozen=True)
class Schema:
    columns: tuple[Column, ...]
    sources: tuple[Source, ...]
    notes: tuple[str, ...] = ()  # what the reader did that the user should know
    # These three are AnnData's, and serve to read the labels.
    aliases: dict[str, str] = field(default_factory=dict)  # the gene that a symbol or an id means
    unread: tuple[str, ...] = ()  # genes that labels may name, though they are no columns
    has_symbols: bool = False  # whether `var` gives the genes' symbols
    symbols: dict[str, str] = field(default_factory=dict)  # of the columns that are named by ids
    design: tuple[DesignRow, ...] = ()
    depth: int | None = None  # the column of the `counts`' size factors, if it is adjusted for
    size_factor: str = ""  # what those factors are, in words

    @cached_property
    def positions(self) -> dict[str, int]:
        return {column.name: position for position, column in enumerate(self.columns)}

    @cached_property
    def annotations(self) -> set[str]:
        """Return the names of the columns that count only where a setting names them outright."""
        return {column.name for column in self.columns if column.part == "annotation"}

    @property
    def origin(self) -> str:
        return self.sources[0].name if len(self.sources) == 1 else "the data files"


@dataclass(frozen=True)
class Table:
    schema: Schema
    # This is (columns, rows): numbers, text codes, or days since 1970. NaN is missing.
    values: Floats | ColumnsOnDisk
    lines: Integers  # each row's number in its source, for messages

    @property
    def is_streamed(self) -> bool:
        """Whether it is too large for memory, so that only the experiment route can analyse it."""
        return isinstance(self.values, ColumnsOnDisk)

    def names(self, positions: Iterable[int]) -> list[str]:
        return [self.schema.columns[position].name for position in positions]

    def censored(self, position: int) -> Flags:
        return np.isin(self.values[position], self.schema.columns[position].censored)

    def place(self, row: int, lines: Integers | None = None) -> str:
        """Return a row's source and its number there, as text for a message.

        `lines` are one column's own numbers, where a long table was widened.
        """
        ends = np.cumsum([source.rows for source in self.schema.sources])
        source = self.schema.sources[int(np.searchsorted(ends, row, side="right"))]
        return f"{source.name}, {source.line} {(self.lines if lines is None else lines)[row]}"
