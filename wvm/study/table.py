"""A table of any origin, held as one array of numbers, with a description of each column.

A table that is too large for memory keeps its values in `ColumnsOnDisk`. `require_sound` and
`require_filled` report all the faulty columns in one error, so that the user can mend them at once.
"""

import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Literal

import numpy as np

from wvm import disk
from wvm.arrays import Flags, Floats, Integers
from wvm.errors import EXCLUDING, InputError, examples, listed

MOST_LEVELS = 50  # a text column with more is taken for an identifier
COUNTS_SCALE = "log(1 + x / size factor)"

_MOST_FAULTS_SHOWN = 4
# A cell that is this many times its column's upper quartile is a placeholder, such as 1e30.
_TIMES_THE_USUAL = 1e12


class ColumnsOnDisk:
    """A sparse table in a file, which is indexed by column as a (columns, rows) array is.

    A column's record is a bit for each row that is not zero, and then the nonzero values. The file
    is read and not mapped, since mapped pages would count towards a job's memory.
    """

    def __init__(self, file: IO[bytes], starts: Sequence[int], rows: int) -> None:
        self._file, self._starts = file, list(starts)
        self.shape = len(starts), rows
        self.size = len(starts) * rows
        # Callers mostly ask for one column several times in a row.
        self._last: tuple[int, Floats] | None = None
        disk.close_with(self, file)

    @classmethod
    def temporary(cls, columns: int, rows: int) -> "ColumnsOnDisk":
        """Return a table whose columns are all still to be set."""
        return cls(disk.new_file(), [-1] * columns, rows)

    def __setitem__(self, position: int, values: Floats) -> None:
        filled = values != 0
        entries = np.asarray(values.take(np.flatnonzero(filled)), np.float64)
        self._starts[position] = disk.append(self._file, np.packbits(filled), entries)
        self._last = None

    def __getitem__(self, position: int) -> Floats:
        if self._last is None or self._last[0] != position:
            rows = self.shape[1]
            self._file.seek(self._starts[position])
            bits = np.frombuffer(self._file.read(-(-rows // 8)), np.uint8)
            filled = np.flatnonzero(np.unpackbits(bits).view(bool))
            values = np.zeros(rows)
            values[filled] = np.frombuffer(self._file.read(8 * len(filled)))
            values.flags.writeable = False
            self._last = position, values
        return self._last[1]

    def save(self, file: IO[bytes]) -> None:
        """Write a .npy file of bytes: the records, where each starts, and the table's shape."""
        index = np.array([*self._starts, *self.shape], np.int64)
        size = self._file.seek(0, 2) + index.nbytes
        header = {"descr": "|u1", "fortran_order": False, "shape": (size,)}
        np.lib.format.write_array_header_1_0(file, header)
        self._file.seek(0)
        shutil.copyfileobj(self._file, file, 2**24)
        file.write(index.data)

    @classmethod
    def open(cls, path: str | Path) -> "ColumnsOnDisk":
        """Return the table that `save` wrote."""
        saved = np.load(path, mmap_mode="r")
        columns, rows = saved[-16:].view(np.int64).tolist()
        starts = saved[-16 - 8 * columns : -16].view(np.int64) + saved.offset
        return cls(Path(path).open("rb"), starts.tolist(), rows)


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
    has_stamps: bool = False  # whether it seems to hold calendar times that `time` could read
    part: Literal["table", "matrix", "annotation"] = "table"  # the last two are AnnData's
    nests: tuple[str, ...] = ()  # the columns whose labels it combines, as site:block does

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
    """A row of a screen's design: a label and the column that it acts on. A control has none."""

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
    log_size_factors: int | None = None  # that column, whether or not it is adjusted for
    totals: int | None = (
        None  # a column in `adjust_for` that a count model takes only as its offset
    )
    rows_without_reads: tuple[int, ...] = ()  # which no analysis uses
    size_factor: str = ""  # what the size factors are, in words
    time: int | None = None  # the column that the setting `time` gives
    time_parts: tuple[int, ...] = ()  # the columns that it was read from
    subject: int | None = None  # the column that the setting `subject` gives

    @cached_property
    def positions(self) -> dict[str, int]:
        return {column.name: position for position, column in enumerate(self.columns)}

    @cached_property
    def annotations(self) -> set[str]:
        """Return the names of the columns that count only where a setting names them outright."""
        return {column.name for column in self.columns if column.part == "annotation"}

    @cached_property
    def nested(self) -> set[str]:
        """Return the names of the columns that combine labels, which no pattern matches."""
        return {column.name for column in self.columns if column.nests}

    def parts_of(self, positions: Iterable[int]) -> list[int]:
        """Return the columns whose labels any of these columns combine."""
        names = (name for position in positions for name in self.columns[position].nests)
        return [self.positions[name] for name in dict.fromkeys(names) if name in self.positions]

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
        """Return the names of the columns at these positions."""
        return [self.schema.columns[position].name for position in positions]

    def censored(self, position: int) -> Flags:
        """Return whether each cell of a column stands for a bound, such as <0.05."""
        return np.isin(self.values[position], self.schema.columns[position].censored)

    def place(self, row: int, lines: Integers | None = None) -> str:
        """Return a row's source and its number there, as text for a message.

        `lines` gives a single column's line numbers, which differ where a long table was widened.
        """
        ends = np.cumsum([source.rows for source in self.schema.sources])
        source = self.schema.sources[int(np.searchsorted(ends, row, side="right"))]
        return f"{source.name}, {source.line} {(self.lines if lines is None else lines)[row]}"


def require_sound(table: Table, *positions: int) -> None:
    """Raise an InputError if any of these columns was misread, or has an impossible number."""
    faults = {}
    for position in positions:
        column = table.schema.columns[position]
        if column.fault:
            faults[column.name] = column.fault
            continue
        infinite = np.isinf(table.values[position])
        if infinite.any():
            faults[column.name] = (
                f"Column '{column.name}' is infinite at {_places(table, infinite)}. "
                f"Correct or empty those cells, or {EXCLUDING}."
            )
            continue
        absurd = _absurd(table.values[position])
        if absurd.any():
            faults[column.name] = (
                f"Column '{column.name}' is {table.values[position][absurd][0]:.3g} at "
                f"{_places(table, absurd)}, which is too large to calculate with beside its other "
                "values. Correct it, list it in 'missing_values', or name the column in 'log'."
            )
    _refuse(faults)


def _absurd(values: Floats) -> Flags:
    """Return the cells beside which the rest of their column would be lost in rounding."""
    sizes = np.abs(values)
    if not (sizes > _TIMES_THE_USUAL).any():
        return np.zeros(len(values), bool)
    usual = np.quantile(sizes[sizes > 0], 0.75, method="lower")
    return sizes / _TIMES_THE_USUAL > max(usual, 1.0)


def require_filled(table: Table, *positions: int) -> None:
    """Raise an InputError if any of these columns has an empty cell."""
    faults = {}
    for name, position in zip(table.names(positions), positions, strict=True):
        empty = np.isnan(table.values[position])
        if empty.any():
            faults[name] = (
                f"Column '{name}' is empty at {_places(table, empty)}. "
                "Fill it, or set missing: drop."
            )
    _refuse(faults)


def _places(table: Table, cells: Flags) -> str:
    return examples(map(table.place, np.flatnonzero(cells).tolist()), int(cells.sum()), "cells")


def _refuse(faults: dict[str, str]) -> None:
    if not faults:
        return
    names, texts = list(faults), list(faults.values())[:_MOST_FAULTS_SHOWN]
    sentences = [f"{len(names):,} columns have faults."] if len(names) > 1 else []
    sentences += _each_remedy_once(texts)
    if len(names) > _MOST_FAULTS_SHOWN:
        sentences.append(f"The others are {listed(names[_MOST_FAULTS_SHOWN:], 20)}.")
    raise InputError(" ".join(sentences))


def _each_remedy_once(texts: list[str]) -> Iterable[str]:
    parts = [text.rpartition(". ") for text in texts]
    for position, (fault, _, remedy) in enumerate(parts):
        later = any(remedy == other[2] for other in parts[position + 1 :])
        yield f"{fault}." if fault and later else texts[position]
