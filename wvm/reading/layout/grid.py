"""Find the table in rows of cells: past a title, empty rows and an index column."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, dropwhile, islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.errors import EXCLUDING, InputError
from wvm.reading.layout.body import Block, Line, body
from wvm.reading.layout.header import Head
from wvm.reading.limits import require_within_limits
from wvm.reading.sheet import Sheet

# As a header, this means a small table in a form of our own: nothing in it is a title or a remark.
VERBATIM = "verbatim"

_HEAD_ROWS = 200
_INDEX_NAME = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")  # as R, pandas and readr write it


def grid_sheet(
    source: str,
    lines: Iterator[Line],
    header: int | str | None,
    rest: Callable[[int], Iterator[Line | Block]] | None = None,
) -> Sheet:
    """Return the table. Given its width, `rest` may yield the remaining lines in a quicker way."""
    filled = (line for line in lines if any(map(str.strip, line[1])))
    notes: list[str] = []
    if header == VERBATIM:
        return _verbatim(source, list(filled))
    if isinstance(header, int):
        filled = (line for line in filled if line[0] >= header)
    head = list(islice(filled, _HEAD_ROWS))
    if isinstance(header, int) and (not head or head[0][0] != header):
        raise InputError(f"Setting 'header': row {header} of {source} is empty. Count from 1.")
    if len(head) < 2:
        raise InputError(f"{source} has no rows of data. It needs a header and rows below it.")
    if header == "none":
        head = list(dropwhile(lambda line: line[1][0].startswith("#"), head)) or head
        width = max(n for _, cells in head for n, cell in enumerate(cells, 1) if cell.strip())
        names, start, header_line = [str(n) for n in range(1, width + 1)], 0, 0
    else:
        names, start, header_line = _names(source, head, header is not None, notes)
    require_within_limits(source, 1, len(names))

    below = chain(head[start:], rest(len(names)) if rest else filled)
    numbers, cells = body(source, below, len(names), notes)
    sheet = Sheet(source, {}, numbers, notes)
    for position, (name, column) in enumerate(zip(names, cells, strict=True), start=1):
        if not name and not pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py():
            continue
        if not sheet.columns and _INDEX_NAME.fullmatch(name):
            note = f"column {position} has no name and is skipped as row labels"
            sheet.skip_row_labels(column, note)
            continue
        if not name:
            name = f"column {position}"
            sheet.faults[name] = (
                f"{source}: column {position} has values but no name in row {header_line}. "
                f"Name it, or, as '{name}', {EXCLUDING}."
            )
        sheet.add(name, column)
        sheet.places[position - 1] = name
    return sheet


def _verbatim(source: str, lines: list[Line]) -> Sheet:
    if len(lines) < 2:
        raise InputError(f"{source} has no rows of data. It needs a header and rows below it.")
    sheet = Sheet(source, {}, np.array([number for number, _ in lines[1:]]))
    for name, *cells in zip_longest(*(cells for _, cells in lines), fillvalue=""):
        if name.strip() or any(cells):
            sheet.add(name.strip(), pa.array(cells, pa.large_string()))
    return sheet


def _names(
    source: str, head: list[Line], given: bool, notes: list[str]
) -> tuple[list[str], int, int]:
    """Return the columns' names, the position in `head` of the first data, and the header's row."""
    shape = Head([cells for _, cells in head])
    position = 0 if given else shape.header_position()
    line, stop = head[position][0], shape.first_data(position)
    if not given and shape.is_data(position):
        raise InputError(
            f"{source} seems to have no header: row {line} looks like data. Set header: none "
            f"(--header none) to name the columns 1, 2, ..., or header: {line} "
            "if it does hold names."
        )
    names, joined = shape.names(position, stop)
    if position and not given:
        notes.append(f"the header is taken to be row {line}; what is above it is skipped")
    if not given and shape.has_numbers_for_names(position):
        notes.append(f"the numbers in row {line} are taken as names; if not, set header: none")
    if joined is not None:
        notes.append(f"empty or repeated names are completed from row {head[joined][0]}")
    skipped = [str(number) for number, _ in head[position + 1 : stop]]
    if skipped:
        notes.append(
            f"below the header, row(s) {' and '.join(skipped)} hold no numbers and are skipped as "
            "units or further header rows"
        )
    if shape.has_row_names(position, stop):
        names = ["", *names]
    return names, stop, line
