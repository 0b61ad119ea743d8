"""Make a sheet from a grid, which is the rows of text cells in a CSV file or a worksheet.

Titles, blank rows, remarks, an index column and last rows labelled Total or Mean are skipped.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, dropwhile, groupby, islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.arrays import Integers
from wvm.errors import EXCLUDING, InputError, examples, listed
from wvm.reading.header import NUMBER, Head, is_word
from wvm.reading.limits import require_within_limits
from wvm.reading.numbers import matches
from wvm.reading.sheet import Sheet
from wvm.settings import Settings

# With this as the `header`, the first row is the header and no row is taken for a remark.
VERBATIM = "verbatim"

_HEAD_ROWS = 200
_MOST_NAMES_SOUGHT = 10
_INDEX_NAME = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1")  # as R, pandas and readr write it
# This names the rows' keys, and after the backslash the columns, as in unit,geo\time.
_CORNER = re.compile(r"(\w+(?:,\w+)+)\\\w+")

Line = tuple[int, list[str]]  # a row's number in its file, and its cells

_CHUNK_CELLS = 2**20
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))  # These are what `strip` removes.
_SUMMARY_LABEL = re.compile(
    r"(((grand )?total|sum|mean|average|median|count)s?|overall|n|min(imum)?|max(imum)?"
    r"|sd|sem?|st(an)?d\.? ?(dev|deviation)?):?",
    re.IGNORECASE,
)
_SUMMARIES_THAT_ARE_NAMES_TOO = ("MAX", "N", "n", "SE")  # These may be a gene or a region.
_MOST_SUMMARY_ROWS = 9  # More rows could be an environment with such a name.


@dataclass(frozen=True)
class Block:
    """Consecutive full-width rows, held by column for speed until a row must be inspected."""

    first: int  # the first row's number in its file
    columns: list[pa.Array]

    def lines(self) -> Iterator[Line]:
        rows = zip(*(column.to_pylist() for column in self.columns), strict=True)
        return enumerate(map(list, rows), self.first)

    def labels(self) -> pa.Array:
        """Return each row's first cell that is not blank."""
        labels = pc.utf8_trim(self.columns[0], _SPACES)
        for column in self.columns[1:]:
            blank = pc.equal(labels, "")
            if not pc.any(blank).as_py():
                break
            labels = pc.if_else(blank, pc.utf8_trim(column, _SPACES), labels)
        return labels

    def has_bare_row(self) -> bool:
        """Return whether any row is blank, or could be a remark."""
        filled = sum(np.asarray(pc.binary_length(column)) > 0 for column in self.columns)
        is_lone = len(self.columns) > 2 and np.min(filled) < 2
        return bool(is_lone or pc.any(pc.equal(self.labels(), "")).as_py())

    def has_summary_label(self) -> bool:
        labels = self.labels()
        words = labels.filter(~matches(labels, r"\d")).unique()
        return any(map(_SUMMARY_LABEL.fullmatch, words.to_pylist()))


def grid_sheet(
    source: str,
    lines: Iterator[Line],
    settings: Settings,
    rest: Callable[[int], Iterator[Line | Block]] | None = None,
) -> Sheet:
    """Return the table. `rest(width)`, if given, is a faster source of the unread lines."""
    filled = (line for line in lines if any(map(str.strip, line[1])))
    notes: list[str] = []
    header, top = settings.header, None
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
        top = Head([cells for _, cells in head])
        names, start, header_line = _read_header(source, head, top, settings, notes)
    require_within_limits(source, 1, len(names))

    below = chain(head[start:], rest(len(names)) if rest else filled)
    ends_in_numbers = top is not None and top.is_numeric(len(names) - 1)
    rows = _table_rows(source, below, len(names), ends_in_numbers, notes)
    numbers, cells = _body(source, _without_summaries(rows, notes), len(names))
    _require_one_table(source, names, cells, numbers)
    sheet = Sheet(source, {}, numbers, notes)
    for position, (name, column) in enumerate(zip(names, cells, strict=True), start=1):
        if not name and not pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py():
            continue
        if not sheet.columns and _INDEX_NAME.fullmatch(name):
            sheet.row_labels = column
            sheet.row_labels_note = f"column {position} has no name and is skipped as row labels"
            continue
        if not name:
            name = f"column {position}"
            sheet.faults[name] = (
                f"{source}: column {position} has values but no name in row {header_line}. "
                f"Name it, or, as '{name}', {EXCLUDING}."
            )
        for part, values in _unpacked(name, column, notes).items():
            sheet.add(part, values)
            sheet.places[position - 1] = part
    return sheet


def _require_one_table(
    source: str, names: list[str], cells: list[pa.Array], numbers: Integers
) -> None:
    """Refuse a file in which the first two names recur, as where downloads were pasted together."""
    if len(names) > 1 and all(map(is_word, names[:2])):
        again = pc.and_(pc.equal(cells[0], names[0]), pc.equal(cells[1], names[1]))
        if pc.any(again).as_py():
            raise InputError(
                f"{source} holds several tables: row {numbers[pc.index(again, True).as_py()]} is "
                "another header. Save each table as a file and give them all, or, if their columns "
                "are the same, delete the later headers."
            )


def _unpacked(name: str, column: pa.Array, notes: list[str]) -> dict[str, pa.Array]:
    """Return the column by its name, or the several columns that a cross table's corner lists."""
    corner = _CORNER.fullmatch(name)
    parts = corner[1].split(",") if corner else []
    if not parts or (np.asarray(pc.count_substring(column, ",")) != len(parts) - 1).any():
        return {name: column}
    notes.append(f"the column '{name}' is split into {listed(parts)}")
    lists = pc.split_pattern(column, ",")
    return {part: pc.list_element(lists, place) for place, part in enumerate(parts)}


def _verbatim(source: str, lines: list[Line]) -> Sheet:
    if len(lines) < 2:
        raise InputError(f"{source} has no rows of data. It needs a header and rows below it.")
    sheet = Sheet(source, {}, np.array([number for number, _ in lines[1:]]))
    for name, *cells in zip_longest(*(cells for _, cells in lines), fillvalue=""):
        if name.strip() or any(cells):
            sheet.add(name.strip(), pa.array(cells, pa.large_string()))
    return sheet


def _read_header(
    source: str, head: list[Line], top: Head, settings: Settings, notes: list[str]
) -> tuple[list[str], int, int]:
    """Return the columns' names, the position in `head` of the first data, and the header's row."""
    given = settings.header is not None
    position = 0 if given else top.header_position(_wanted_names(settings))
    line, stop = head[position][0], top.first_data(position)
    if not given and top.is_data(position):
        raise InputError(
            f"{source} seems to have no header: row {line} looks like data. Set header: none "
            f"(--header none) to name the columns 1, 2, ..., or header: {line} "
            "if it does hold names."
        )
    names, joined = top.names(position, stop)
    if position and not given:
        notes.append(f"the header is taken to be row {line}; what is above it is skipped")
    if not given and top.has_numbers_for_names(position):
        notes.append(f"the numbers in row {line} are taken as names; if not, set header: none")
    if joined is not None:
        notes.append(f"empty or repeated names are completed from row {head[joined][0]}")
    skipped = [str(number) for number, _ in head[position + 1 : stop]]
    if skipped:
        notes.append(
            f"below the header, row(s) {' and '.join(skipped)} hold no numbers and are skipped as "
            "units, field widths or further header rows"
        )
    if top.has_row_names(position, stop):
        names = ["", *names]
    return names, stop, line


def _wanted_names(settings: Settings) -> list[str]:
    """Return the names that the header should hold. The workflow's `read` job knows no others."""
    given = [*settings.environment, *settings.subject, *settings.time_columns]
    reshaped = [*settings.names_from, *settings.values_from, *settings.periods_from]
    # In a table that is to be reshaped, the target is a value and no name.
    given += reshaped or settings.target
    pieces = {piece.strip() for value in given for piece in (value, *value.split(","))}
    return sorted(pieces)[:_MOST_NAMES_SOUGHT]


def _body(source: str, rows: Iterable[Line | Block], width: int) -> tuple[Integers, list[pa.Array]]:
    """Return the number of each row of data, and each column's cells."""
    numbers, chunks, count = [], [], 0
    for chunk_numbers, columns in _chunks(rows, width):
        count += len(chunk_numbers)
        require_within_limits(source, count, width)
        numbers.append(chunk_numbers)
        chunks.append(columns)
    if not count:
        raise InputError(f"{source} has no rows of data below its header.")
    return np.concatenate(numbers), [pa.concat_arrays(parts) for parts in zip(*chunks, strict=True)]


def _chunks(rows: Iterable[Any], width: int) -> Iterator[tuple[Integers, list[pa.Array]]]:
    """Yield batches of rows, each as the rows' numbers and the columns' cells."""
    for kind, run in groupby(rows, type):
        if kind is Block:
            yield from ((b.first + np.arange(len(b.columns[0])), b.columns) for b in run)
            continue
        while chunk := list(islice(run, _CHUNK_CELLS // width)):
            flat = pa.array(list(chain.from_iterable(row for _, row in chunk)), pa.large_string())
            by_column = flat.take(np.arange(len(flat)).reshape(-1, width).T.ravel())
            columns = [by_column.slice(c * len(chunk), len(chunk)) for c in range(width)]
            yield np.array([number for number, _ in chunk]), columns


def _split_blocks(
    rows: Iterable[Line | Block], needs_inspection: Callable[[Block], bool]
) -> Iterator[Line | Block]:
    for row in rows:
        if isinstance(row, Block) and needs_inspection(row):
            yield from row.lines()
        else:
            yield row


def _without_summaries(lines: Iterable[Line | Block], notes: list[str]) -> Iterator[Line | Block]:
    """Skip last rows labelled Total, Mean and so on, unless the data have such labels too."""
    held: list[Line] = []
    ordinary = False

    def may_hold_summary(block: Block) -> bool:
        return not ordinary and block.has_summary_label()

    for line in _split_blocks(lines, may_hold_summary):
        if not ordinary and not isinstance(line, Block) and _SUMMARY_LABEL.fullmatch(_label(line)):
            held.append(line)
            continue
        ordinary = ordinary or bool(held)
        yield from held
        held.clear()
        yield line
    if len(held) > _MOST_SUMMARY_ROWS or set(map(_label, held)) <= {*_SUMMARIES_THAT_ARE_NAMES_TOO}:
        yield from held
    elif held:
        notes.append(
            f"the last {len(held)} row(s), from row {held[0][0]}, are skipped as summaries"
        )


def _label(line: Line) -> str:
    return next(filter(str.strip, line[1])).strip()


def _table_rows(
    source: str, lines: Iterable[Line | Block], width: int, ends_in_numbers: bool, notes: list[str]
) -> Iterator[Line | Block]:
    """Yield rows of exactly `width` cells, skipping remarks that stand alone or in the margin.

    If the last column holds numbers, a stray separator would push a number past it, and no word.
    """
    remarks, margins, short, long = [], [], [], []
    for line in _split_blocks(lines, Block.has_bare_row):
        if isinstance(line, Block):
            yield line
            continue
        number, cells = line
        if not any(map(str.strip, cells)):
            continue
        alone = width > 2 and cells.count("") == len(cells) - 1
        if alone and not NUMBER.fullmatch("".join(cells)):
            remarks.append(number)
            continue
        if len(cells) > width:
            beyond = list(filter(str.strip, cells[width:]))
            is_remark = ends_in_numbers and NUMBER.match(cells[width - 1])
            if beyond and is_remark and all(map(is_word, beyond)):
                margins.append((number, " ".join(beyond)))
            elif beyond:
                long.append((number, len(cells)))
                continue
            del cells[width:]
        elif len(cells) < width:
            short.append(number)
            cells += [""] * (width - len(cells))
        yield number, cells
    if long:
        shown = examples((f"row {n} has {count} cells" for n, count in long), len(long), "rows")
        raise InputError(
            f"{source}, {shown}, but the header has {width}. "
            "Put quotes round values that hold the separator, or set 'separator'."
        )
    if remarks:
        notes.append(
            f"{len(remarks):,} row(s) with one cell of text are skipped, first row {remarks[0]}"
        )
    if margins:
        notes.append(
            f"words past the last column are skipped in {len(margins):,} row(s), such as "
            f"'{margins[0][1]}' in row {margins[0][0]}"
        )
    if short:
        notes.append(
            f"{len(short):,} row(s) end early, first row {short[0]}; the rest is taken as empty"
        )
