"""JSON Lines: one object on each line. Its keys are columns, and a nested key is called a.b.

Arrow's reader would move times to UTC, round long identifiers, and refuse a whole file for one
word among a column's numbers.
"""

import codecs
import io
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from wvm.errors import EXCLUDING, InputError
from wvm.reading.frames import spelled
from wvm.reading.limits import require_bytes_within_limits, require_within_limits
from wvm.reading.numbers import EXACT
from wvm.reading.sheet import Sheet, tidy
from wvm.reading.streams import Stream, marked_encoding
from wvm.settings import Settings

# Zero bytes stand between the characters of UTF-16. An array is recognised to be refused by name.
SIGNATURE = rb'(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*(\[[\s\0]*)?\{[\s\0]*"'
# Objects below a comment or a code fence must not be split at their commas, as if they were CSV.
SIGNATURE += rb'|(?:[^\n]*\n){1,20}(?:\{"[^\n\t]*\}\r?\n){2}'

_REMEDY = (
    "Write one object on each line (JSON Lines), or save the table as CSV or Parquet. In pandas, "
    "use to_csv or to_parquet, as to_json rounds small numbers to 0."
)
# An object is kept as a tuple of its pairs, since a dictionary would hide a repeated key.
_DECODER = json.JSONDecoder(object_pairs_hook=tuple)


def read(stream: Stream, settings: Settings) -> Sheet:
    source, columns, numbers = stream.source, dict[str, list[Any]](), list[int]()
    faults, encoding = {}, marked_encoding(stream.start) or settings.encoding
    for number, record in _records(stream, encoding):
        for name, value in _flattened(record):
            values = columns.setdefault(name, [])
            if len(values) > len(numbers):
                faults[tidy(name)] = f"{source}, row {number} has '{name}' twice. Rename one."
                continue
            values += [None] * (len(numbers) - len(values))
            values.append(value)
        numbers.append(number)
        if len(numbers) == 1:
            _require_room(stream, encoding, len(columns))
        require_within_limits(source, len(numbers), len(columns))
    if len(numbers) == 1:
        raise InputError(f"{source} is a single JSON object. {_REMEDY}")
    sheet = Sheet(source, {}, np.array(numbers), faults=faults, typed=True)
    for name, values in columns.items():
        # A null in place of a nested object is a gap in that object's columns.
        is_parent = any(other.startswith(f"{name}.") for other in columns if "." in other)
        if not is_parent or any(value is not None for value in values):
            _add(sheet, tidy(name), values + [None] * (len(numbers) - len(values)), settings)
    return sheet


def _require_room(stream: Stream, encoding: str | None, width: int) -> None:
    """Refuse a file that is past the limits, by counting the lines that end an object.

    This is far quicker than parsing them, and holds none. `width` counts the first object's keys.
    """
    rows = 0
    for text in codecs.iterdecode(stream.chunks(), encoding or "utf-8", "replace"):
        rows += text.count("}\n") or text.count("}\r")
        require_within_limits(stream.source, rows, width)


def _records(stream: Stream, encoding: str | None) -> Iterator[tuple[int, tuple[Any, ...]]]:
    size = 0
    with stream.open() as file, io.TextIOWrapper(file, encoding or "utf-8", "replace") as text:
        for number, line in enumerate(text, start=1):
            size += len(line)
            require_bytes_within_limits(stream.source, size)
            if "\ufffd" in line and not encoding:
                raise InputError(
                    f"{stream.source}, row {number} is not valid utf-8. Set 'encoding', or save "
                    "it as UTF-8."
                )
            if line.isspace():
                continue
            try:
                record = _DECODER.decode(line)
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, tuple):
                raise InputError(
                    f"{stream.source}, row {number} is not one whole JSON object. {_REMEDY}"
                )
            yield number, record


def _flattened(pairs: tuple[Any, ...], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in pairs:
        if isinstance(value, tuple):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _add(sheet: Sheet, name: str, values: list[Any], settings: Settings) -> None:
    """Add a column of JSON values as numbers or text. A column with a list is a fault."""
    kinds = set(map(type, values)) - {type(None)}
    if list in kinds:
        row = sheet.lines[[type(value) for value in values].index(list)]
        sheet.add(name, np.full(len(values), np.nan))
        sheet.faults[name] = (
            f"{sheet.source}: column '{name}' holds a list at row {row}. Make plain columns of "
            f"it, or {EXCLUDING}."
        )
    elif kinds <= {int, float} and not any(type(v) is int and abs(v) >= EXACT for v in values):
        sheet.add(name, np.array(values, float))
    else:
        texts = [_text(value, settings.decimal or ".") for value in values]
        sheet.add(name, pa.array(texts, pa.binary()).cast(pa.large_string()))
        if kinds != {str}:
            sheet.untyped.add(name)


def _text(value: object, mark: str) -> bytes:
    """Return a cell's text in UTF-8. JSON can spell half a character, which Arrow would refuse."""
    text = "" if value is None else spelled(value)
    return (text.replace(".", mark) if isinstance(value, float) else text).encode(errors="replace")
