"""Find the table in rows of cells: past a title, empty rows and an index column."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.errors import InputError
from wvm.reading.sheet import Sheet, require_distinct, require_within_limits, tidy

Line = tuple[int, list[str]]  # a row's number in its file, and its cells

_HEAD_ROWS = 200
_CHUNK_CELLS = 2**20
_INDEX_NAME = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")  # as R, pandas and readr write it
_NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d([eE][+-]?\d+)?\s*")
_TOTAL = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)


def grid_sheet(source: str, lines: Iterator[Line]) -> Sheet:
    filled = (line for line in lines if any(map(str.strip, line[1])))
    head = list(islice(filled, _HEAD_ROWS))
    if len(head) < 2:
        raise InputError(f"{source} has no rows of data. It needs a header and rows below it.")
    start = _header_position([cells for _, cells in head])
    header_line, header = head[start]
    names = [" ".join(tidy(cell).splitlines()) for cell in header]
    notes = [f"the header is taken to be row {header_line}; what is above it is skipped"] * (
        start > 0
    )
    if _is_units_row([cells for _, cells in head[start + 1 : start + 3]]):
        notes.append(f"row {head.pop(start + 1)[0]} holds no numbers and is skipped as units")
    if _has_row_names(header, [cells for _, cells in head[start + 1 :]]):
        names.insert(0, "")
    require_within_limits(source, 1, len(names))

    numbers, cells = _body(source, chain(head[start + 1 :], filled), len(names), notes)
    sheet = Sheet(source, {}, np.array(numbers), notes)
    kept: list[str] = []
    for position, (name, column) in enumerate(zip(names, cells, strict=True), start=1):
        if not name and not pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py():
            continue
        if not kept and _INDEX_NAME.fullmatch(name):
            notes.append(f"column {position} has no name and is skipped as row labels")
            continue
        if not name:
            name = f"column {position}"
            sheet.faults[name] = (
                f"{source}: column {position} has values but no name in row {header_line}. "
                f"Name it, or exclude '{name}'."
            )
        kept.append(name)
        sheet.columns[name] = column
    require_distinct(source, kept)
    return sheet


def _count_filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


def _header_position(rows: list[list[str]]) -> int:
    """The first row about as full as the data, or a fuller row of words just below it."""
    counts = [_count_filled(row) for row in rows]
    width = np.median(counts[len(counts) // 2 :])
    position = next(i for i, count in enumerate(counts) if 2 * count > width)
    while (
        position + 2 < len(rows)
        and counts[position] < counts[position + 1]
        and not any(map(_NUMBER.fullmatch, rows[position + 1]))
    ):
        position += 1
    return position


def _is_units_row(first_rows: list[list[str]]) -> bool:
    digits = [sum(bool(_NUMBER.fullmatch(cell)) for cell in row) for row in first_rows]
    return len(digits) == 2 and digits[0] == 0 and digits[1] > 1


def _without_total(lines: Iterator[Line], notes: list[str]) -> Iterator[Line]:
    """Skip a last row that is labelled as a total, unless earlier rows have such labels."""
    held, ordinary = None, False
    for line in lines:
        if held:
            yield held
            held, ordinary = None, True
        if not ordinary and _TOTAL.fullmatch(line[1][0].strip()):
            held = line
        else:
            yield line
    if held:
        notes.append(f"row {held[0]} is skipped as a row of totals")


def _has_row_names(header: list[str], rows: list[list[str]]) -> bool:
    """R's write.table gives the row labels no header cell at all."""
    return (
        all(len(row) == len(header) + 1 for row in rows)
        and any(row[-1].strip() for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and not any("." in row[0] and _NUMBER.fullmatch(row[0]) for row in rows)
    )


def _body(
    source: str, lines: Iterator[Line], width: int, notes: list[str]
) -> tuple[list[int], list[pa.Array]]:
    numbers: list[int] = []
    chunks: list[list[pa.Array]] = []
    rows = _without_total(_table_rows(source, lines, width, notes), notes)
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
    """Rows of exactly `width` cells, without remarks that stand alone in the first column."""
    remarks, short = [], []
    for number, cells in lines:
        alone = width > 2 and not any(cells[1:]) and not _NUMBER.fullmatch(cells[0])
        if alone:
            remarks.append(number)
            continue
        if len(cells) > width:
            if _count_filled(cells[width:]):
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
