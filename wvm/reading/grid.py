"""Find the table in rows of cells: past a title, empty rows and an index column."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.errors import EXCLUDING, InputError
from wvm.reading.header import NUMBER, Head, count_filled
from wvm.reading.sheet import Sheet, require_within_limits, tidy

Line = tuple[int, list[str]]  # a row's number in its file, and its cells

_HEAD_ROWS = 200
_CHUNK_CELLS = 2**20
_INDEX_NAME = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")  # as R, pandas and readr write it
_SUMMARY = re.compile(
    r"((grand )?total|sum|mean|average|median|min|max|count"
    r"|sd|sem?|st(an)?d\.? ?(dev|deviation)?)s?:?",
    re.IGNORECASE,
)
_MOST_SUMMARIES = 9  # ten rows could be an environment of that name


def grid_sheet(source: str, lines: Iterator[Line]) -> Sheet:
    filled = (line for line in lines if any(map(str.strip, line[1])))
    head = list(islice(filled, _HEAD_ROWS))
    if len(head) < 2:
        raise InputError(f"{source} has no rows of data. It needs a header and rows below it.")
    shape = Head([cells for _, cells in head])
    start = shape.header_position()
    header_line, header = head[start]
    names = [" ".join(tidy(cell).splitlines()) for cell in header]
    notes = []
    if start:
        notes.append(f"the header is taken to be row {header_line}; what is above it is skipped")
    if start + 1 < len(head) and shape.is_units_row(start + 1):
        notes.append(f"row {head.pop(start + 1)[0]} holds no numbers and is skipped as units")
    if shape.has_row_names(start):
        names.insert(0, "")
    require_within_limits(source, 1, len(names))

    numbers, cells = _body(source, chain(head[start + 1 :], filled), len(names), notes)
    sheet = Sheet(source, {}, np.array(numbers), notes)
    for position, (name, column) in enumerate(zip(names, cells, strict=True), start=1):
        if not name and not pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py():
            continue
        if not sheet.columns and _INDEX_NAME.fullmatch(name):
            notes.append(f"column {position} has no name and is skipped as row labels")
            continue
        if not name:
            name = f"column {position}"
            sheet.faults[name] = (
                f"{source}: column {position} has values but no name in row {header_line}. "
                f"Name it, or, as '{name}', {EXCLUDING}."
            )
        sheet.add(name, column)
    return sheet


def _without_summaries(lines: Iterator[Line], notes: list[str]) -> Iterator[Line]:
    """Skip last rows labelled Total, Mean and so on, unless the data have such labels too."""
    held: list[Line] = []
    ordinary = False
    for line in lines:
        if not ordinary and _SUMMARY.fullmatch(next(filter(str.strip, line[1])).strip()):
            held.append(line)
            continue
        ordinary = ordinary or bool(held)
        yield from held
        held.clear()
        yield line
    if len(held) > _MOST_SUMMARIES:
        yield from held
    elif held:
        notes.append(
            f"the last {len(held)} row(s), from row {held[0][0]}, are skipped as summaries"
        )


def _body(
    source: str, lines: Iterator[Line], width: int, notes: list[str]
) -> tuple[list[int], list[pa.Array]]:
    numbers: list[int] = []
    chunks: list[list[pa.Array]] = []
    rows = _without_summaries(_table_rows(source, lines, width, notes), notes)
    while chunk := list(islice(rows, _CHUNK_CELLS // width)):
        numbers += [number for number, _ in chunk]
        require_within_limits(source, len(numbers), width)
        flat = pa.array(list(chain.from_iterable(cells for _, cells in chunk)), pa.large_string())
        by_column = flat.take(np.arange(len(flat)).reshape(-1, width).T.ravel())
        chunks.append([by_column.slice(c * len(chunk), len(chunk)) for c in range(width)])
    if not numbers:
        raise InputError(f"{source} has no rows of data below its header.")
    return numbers, [pa.concat_arrays(parts) for parts in zip(*chunks, strict=True)]


def _table_rows(source: str, lines: Iterator[Line], width: int, notes: list[str]) -> Iterator[Line]:
    """Rows of exactly `width` cells, without remarks that stand alone in theirs."""
    remarks, short = [], []
    for number, cells in lines:
        alone = width > 2 and cells.count("") == len(cells) - 1
        if alone and not NUMBER.fullmatch("".join(cells)):
            remarks.append(number)
            continue
        if len(cells) > width:
            if count_filled(cells[width:]):
                raise InputError(
                    f"{source}, row {number} has {len(cells)} cells, but the header has {width}. "
                    "Put quotes round values that hold the separator, or set 'separator'."
                )
            del cells[width:]
        elif len(cells) < width:
            short.append(number)
            cells += [""] * (width - len(cells))
        yield number, cells
    if remarks:
        notes.append(
            f"{len(remarks):,} row(s) with one cell of text are skipped, first row {remarks[0]}"
        )
    if short:
        notes.append(
            f"{len(short):,} row(s) end early, first row {short[0]}; the rest is taken as empty"
        )
