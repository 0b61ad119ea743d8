"""Delimited text: CSV, TSV and their relatives.

The encoding and the separator are detected unless the settings give them. Arrow splits plain
stretches of the file quickly, and Python's csv module splits the rest row by row.
"""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from statistics import median_low
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from wvm.errors import InputError
from wvm.reading import limits
from wvm.reading.grid import Block, Line, grid_sheet
from wvm.reading.numbers import matches
from wvm.reading.sheet import Sheet
from wvm.reading.streams import Stream, likeliest_code_page, marked_encoding, require_text
from wvm.settings import Settings

SIGNATURE = None

_SEPARATORS = ("\t", ";", "|", ",", " ")
_MOST_HEAD_LINES = 200
_MOST_HEAD_CHARACTERS = 2**23
_LONGEST_LINE = 2**24
_COMMENT = re.compile(r"#[#\s]")
_COMMENTS_KEPT = 3

_BLOCK_CHARACTERS = 2**21
_MOST_BLOCK_COLUMNS = 1000  # Arrow has a cost for each column, which few rows would not repay.


def read(stream: Stream, settings: Settings) -> Sheet:
    require_text(stream, settings.encoding)
    encoding = marked_encoding(stream.start) or settings.encoding
    try:
        try:
            return _read_as(stream, encoding or "utf-8", settings)
        except UnicodeError:
            with stream.open() as file:
                lines = iter(lambda: file.readline(_LONGEST_LINE), b"")
                guess = None if encoding else likeliest_code_page(lines)
            if guess is None:
                raise
        sheet = _read_as(stream, guess, settings)
    except UnicodeError:
        codec = encoding or "utf-8"
        with stream.open() as file, io.TextIOWrapper(file, codec, errors="replace") as text:
            row = next((n for n, line in enumerate(text, start=1) if "\ufffd" in line), 1)
        raise InputError(
            f"{stream.source}, row {row} is not valid {codec}. Set 'encoding', or save it as UTF-8."
        ) from None
    sheet.notes.append(
        f"it is not UTF-8 and is read as {guess}; if names look wrong, set 'encoding'"
    )
    return sheet


def _read_as(stream: Stream, encoding: str, settings: Settings) -> Sheet:
    source, separator = stream.source, settings.separator
    with stream.open() as packed, io.TextIOWrapper(packed, encoding) as file:
        head = _head(source, file, settings.header)
        if head:
            declared = re.fullmatch(r'"?sep=(.)"?\n', head[0])  # Excel writes this hint.
            if declared:
                separator, head[0] = separator or declared[1], "\n"
        below = settings.header - 1 if isinstance(settings.header, int) else 0
        separator = separator or _detect_separator(source, head[below:])
        _require_room(
            stream, encoding, median_low([*filter(None, _widths(head[below:], separator))] or [1])
        )
        records = Records(source, head, file, separator)
        sheet = grid_sheet(source, records.rows(), settings, records.rest)
    sheet.comma_likely = separator == ";"
    return sheet


def _head(source: str, file: IO[str], header: int | str | None) -> list[str]:
    """Return the file's first lines, from which the separator is detected.

    Opening comments may outnumber the data, so all but the last few, which may hold the header,
    are made empty and are not counted.
    """
    lines: list[str] = []
    letters = comments = 0
    above = header if isinstance(header, int) else 0
    while len(lines) < _MOST_HEAD_LINES + max(above, comments) and letters < _MOST_HEAD_CHARACTERS:
        line = file.readline(_LONGEST_LINE)
        if not line:
            break
        line = line if lines else line.lstrip("\ufeff")
        if header is None and comments == len(lines) and _COMMENT.match(line):
            comments += 1
            if comments > _COMMENTS_KEPT:
                lines[-_COMMENTS_KEPT] = "\n"
        if len(line) == _LONGEST_LINE:
            raise _long_line(source)
        # Splitting such a line is slow, and needless.
        if max(map(line.count, "\t;|,")) > 10 * limits.MOST_COLUMNS:
            limits.require_within_limits(source, 1, len(line))
        lines.append(line)
        letters += len(line)
    return lines


def _require_room(stream: Stream, encoding: str, width: int) -> None:
    """Refuse a file that is past the limits. Counting its lines is quick and holds none of them."""
    feeds = returns = unbroken = 0
    for text in codecs.iterdecode(stream.chunks(), encoding, "replace"):
        breaks = text.count("\n"), text.count("\r") if not feeds else 0
        feeds, returns = feeds + breaks[0], returns + breaks[1]
        unbroken = 0 if any(breaks) else unbroken + len(text)
        if unbroken > _LONGEST_LINE:
            raise _long_line(stream.source)
        limits.require_within_limits(stream.source, (feeds or returns) - 1, width)


def _long_line(source: str) -> InputError:
    return InputError(
        f"{source} has a line of more than {_LONGEST_LINE:,} characters, which is the limit. "
        f"Keep at most {limits.MOST_COLUMNS:,} columns, and one row a line."
    )


def _detect_separator(source: str, head: list[str]) -> str:
    """Return the separator that gives the most lines one number of cells, then the most cells."""
    lines = [line for line in head if line.strip()]
    widths = {separator: _widths(lines, separator) for separator in _SEPARATORS}

    def agreement(separator: str) -> tuple[int, int]:
        counts = Counter(width for width in widths[separator] if width > 1)
        return max(((rows, width) for width, rows in counts.items()), default=(0, 0))

    for strong in "\t;":
        # Decimal commas can agree better than ragged rows do, but never with the header.
        bare = [line for line in lines if strong not in line]
        splits = 10 * sum(width > 1 for width in widths[strong]) > 9 * len(lines)
        if splits and agreement(",")[1] not in _widths(bare, ","):
            return strong
    best = max("\t;|,", key=agreement)
    # Spaces also pad values and stand in them, so they must do clearly better.
    padded = 2 * agreement(best)[0] > len(lines) and (best != "," or ", " in lines[-1])
    # A header that agrees with nearly every row settles it, whatever a few broken rows do.
    # Below a title, the first such row is a header unless its commas may be decimal ones.
    agreeing, width = agreement(best)
    first = widths[best].index(width) if agreeing else 0
    settled = 10 * agreeing > 9 * len(lines) and not (first and re.search(r"\d,\d", lines[first]))
    if agreement(" ")[0] > agreeing and not padded and not settled:
        return " "
    if len(lines) > 1 and not agreeing:
        raise InputError(f"{source} seems to have a single column. Set 'separator'.")
    return best


def _widths(lines: list[str], separator: str) -> list[int]:
    """Return the number of cells in each line's record. A record may span several lines."""
    reader, widths = row_reader(lines, separator), list[int]()
    try:
        for row in reader:
            widths += [len(row)] * (reader.line_num - len(widths))
        return widths
    except csv.Error:
        return []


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
