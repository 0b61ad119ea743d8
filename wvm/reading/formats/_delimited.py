"""Split delimited text into cells: by Arrow where it is plain, and otherwise row by row."""

import csv
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from wvm.errors import InputError
from wvm.reading.layout.body import Block, Line
from wvm.reading.values.numbers import matches

_BLOCK_CHARACTERS = 2**21
_MOST_BLOCK_COLUMNS = 1000  # Arrow has a cost for each column, which few rows would not repay.


def row_reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


class Records:
    """The rows of a text whose first lines, `head`, have been taken from `file` already."""

    def __init__(self, source: str, head: list[str], file: IO[str], separator: str) -> None:
        self._source, self._file, self._separator = source, file, separator
        self._head, self._number = iter(head), 1

    def rows(self) -> Iterator[Line]:
        return self._rows(self._head)

    def rest(self, width: int) -> Iterator[Line | Block]:
        """Yield what `rows` has not yielded yet, in blocks wherever the text allows."""
        if self._separator not in "\t;|," or not 1 < width <= _MOST_BLOCK_COLUMNS:
            yield from self.rows()
            return
        while text := "".join(self._head) + self._file.read(_BLOCK_CHARACTERS):
            text += self._file.readline()
            stop = self._number + text.count("\n") + (not text.endswith("\n"))
            columns = _plain_columns(text, self._separator, width)
            if columns and len(columns[0]) == stop - self._number:
                yield Block(self._number, columns)
                self._number = stop
                continue
            for line in self._rows(io.StringIO(text)):
                yield line
                if self._number >= stop:
                    break

    def _rows(self, lines: Iterable[str]) -> Iterator[Line]:
        """Yield the rows of these lines and then the file's, reading no further than each needs."""
        separator, first = self._separator, self._number
        reader = row_reader(chain(lines, self._file), separator)
        try:
            for cells in reader:
                # A value may span lines, but one that holds whole rows has swallowed them.
                number, following = self._number, first + reader.line_num
                spanned = following - number - 1
                if spanned and any(
                    "\n" in c and c.count(separator) >= max(len(cells) - 1, spanned) for c in cells
                ):
                    raise csv.Error
                self._number = following
                yield number, cells
        except csv.Error:
            raise InputError(
                f"{self._source}, row {self._number} opens a quote that is not closed. "
                "Close it, or remove it."
            ) from None


def _plain_columns(text: str, separator: str, width: int) -> list[pa.Array] | None:
    """Return the text's columns, or None unless Arrow is sure to split it as `row_reader` does.

    It is if each line has `width` cells, each wholly in quotes or with no quote or leading space.
    """
    cell = rf'(?:"(?:[^"\n]|"")*"|(?:[^ "\n{separator}][^"\n{separator}]*)?)'
    data = text.encode()
    is_plain = matches(pa.array([text]), rf"^{cell}(?:[\n{separator}]{cell})*$")[0]
    if not is_plain or text.startswith("\ufeff") or "\0" in text:
        return None
    names = list(map(str, range(width)))
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    longest = max(pc.max(pc.binary_length(column)).as_py() or 0 for column in columns)
    return columns if longest < csv.field_size_limit() else None
