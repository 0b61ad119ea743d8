"""Delimited text: CSV, TSV and their relatives, gzipped or not."""

import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any, cast

from wvm.errors import InputError
from wvm.reading.encodings import likeliest_code_page, marked_encoding
from wvm.reading.grid import Line, grid_sheet
from wvm.reading.sheet import Sheet
from wvm.settings import Settings

SIGNATURES = ()

_SEPARATORS = ("\t", ";", "|", ",", " ")
_HEAD_LINES = 200


def read(path: Path, source: str, settings: Settings) -> Sheet:
    try:
        with _open(path) as file:
            start = file.read(4096)
        encoding = marked_encoding(start) or settings.encoding
        if b"\0" in start and not encoding:
            raise InputError(f"{source} is not text, Excel or Parquet. Save it as one of those.")
        try:
            return _read_as(path, source, encoding or "utf-8", settings.separator)
        except UnicodeError:
            with _open(path) as file:
                guess = None if encoding else likeliest_code_page(file)
            if guess is None:
                raise
        sheet = _read_as(path, source, guess, settings.separator)
    except UnicodeError:
        tried = encoding or "utf-8"
        with io.TextIOWrapper(_open(path), tried, errors="replace") as text:
            row = next((n for n, line in enumerate(text, start=1) if "\ufffd" in line), 1)
        raise InputError(
            f"{source}, row {row} is not valid {tried}. Set 'encoding', or save it as UTF-8."
        ) from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{source} is a damaged gzip file ({error}). Copy it again.") from None
    sheet.notes.append(
        f"it is not UTF-8 and is read as {guess}; if names look wrong, set 'encoding'"
    )
    return sheet


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if zipped else path.open("rb")


def _read_as(path: Path, source: str, encoding: str, separator: str | None) -> Sheet:
    with io.TextIOWrapper(_open(path), encoding) as file:
        head = list(islice(file, _HEAD_LINES))
        if head:
            head[0] = head[0].lstrip("\ufeff")
            if declared := re.fullmatch(r'"?sep=(.)"?\n', head[0]):  # Excel's hint
                separator, head[0] = separator or declared[1], "\n"
        separator = separator or _detect_separator(source, head)
        sheet = grid_sheet(source, _records(source, chain(head, file), separator))
    sheet.comma_likely = separator == ";"
    return sheet


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _records(source: str, lines: Iterable[str], separator: str) -> Iterator[Line]:
    reader, number = _reader(lines, separator), 1
    unclosed = "opens a quote that is not closed. Close it, or remove it."
    try:
        for cells in reader:
            # A value may span lines, but one that holds whole rows has swallowed them.
            spanned = reader.line_num - number
            if spanned and any(
                "\n" in c and c.count(separator) >= max(len(cells) - 1, spanned) for c in cells
            ):
                raise InputError(f"{source}, row {number} {unclosed}")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, row {number} {unclosed}") from None


def _detect_separator(source: str, head: list[str]) -> str:
    """The one that gives the most lines the same number of cells, and then the most cells."""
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
    if agreement(" ")[0] > agreement(best)[0] and not padded:
        return " "
    if len(lines) > 1 and not agreement(best)[0]:
        raise InputError(f"{source} seems to have a single column. Set 'separator'.")
    return best


def _widths(lines: list[str], separator: str) -> list[int]:
    try:
        return [len(row) for row in _reader(lines, separator)]
    except csv.Error:
        return []
