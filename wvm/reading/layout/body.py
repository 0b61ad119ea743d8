"""Gather the rows below a header into columns, without remarks or labelled summaries."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.core.arrays import Integers
from wvm.errors import InputError, examples
from wvm.reading.layout.header import NUMBER, count_filled
from wvm.reading.limits import require_within_limits
from wvm.reading.values.numbers import matches

Line = tuple[int, list[str]]  # a row's number in its file, and its cells

_CHUNK_CELLS = 2**20
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))  # These are what `strip` removes.
_SUMMARY_LABEL = re.compile(
    r"(((grand )?total|sum|mean|average|median|count)s?|overall|n|min(imum)?|max(imum)?"
    r"|sd|sem?|st(an)?d\.? ?(dev|deviation)?):?",
    re.IGNORECASE,
)
_SUMMARIES_THAT_ARE_NAMES_TOO = ("MAX", "N", "n", "SE")  # Alone, each may be a gene or a region.
_MOST_SUMMARY_ROWS = 9  # Ten rows could be an environment of that name.


@dataclass(frozen=True)
class Block:
    """Consecutive rows of the table's width. It is taken apart only if some row needs a look."""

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


def body(
    source: str, lines: Iterable[Line | Block], width: int, notes: list[str]
) -> tuple[Integers, list[pa.Array]]:
    """Return the number of each row of data, and each column's cells."""
    numbers, chunks, count = [], [], 0
    rows = _without_summaries(_table_rows(source, lines, width, notes), notes)
    for own, columns in _chunks(rows, width):
        count += len(own)
        require_within_limits(source, count, width)
        numbers.append(own)
        chunks.append(columns)
    if not count:
        raise InputError(f"{source} has no rows of data below its header.")
    return np.concatenate(numbers), [pa.concat_arrays(parts) for parts in zip(*chunks, strict=True)]


def _chunks(rows: Iterable[Any], width: int) -> Iterator[tuple[Integers, list[pa.Array]]]:
    for kind, run in groupby(rows, type):
        if kind is Block:
            yield from ((b.first + np.arange(len(b.columns[0])), b.columns) for b in run)
            continue
        while chunk := list(islice(run, _CHUNK_CELLS // width)):
            flat = pa.array(list(chain.from_iterable(row for _, row in chunk)), pa.large_string())
            by_column = flat.take(np.arange(len(flat)).reshape(-1, width).T.ravel())
            columns = [by_column.slice(c * len(chunk), len(chunk)) for c in range(width)]
            yield np.array([number for number, _ in chunk]), columns


def _opened(rows: Iterable[Line | Block], needs: Callable[[Block], bool]) -> Iterator[Line | Block]:
    for row in rows:
        if isinstance(row, Block) and needs(row):
            yield from row.lines()
        else:
            yield row


def _without_summaries(lines: Iterable[Line | Block], notes: list[str]) -> Iterator[Line | Block]:
    """Skip last rows labelled Total, Mean and so on, unless the data have such labels too."""
    held: list[Line] = []
    ordinary = False

    def may_hold_summary(block: Block) -> bool:
        return not ordinary and block.has_summary_label()

    for line in _opened(lines, may_hold_summary):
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
    source: str, lines: Iterable[Line | Block], width: int, notes: list[str]
) -> Iterator[Line | Block]:
    """Yield rows of exactly `width` cells, skipping remarks that stand alone in their row."""
    remarks, short, long = [], [], []
    for line in _opened(lines, Block.has_bare_row):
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
            if count_filled(cells[width:]):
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
    if short:
        notes.append(
            f"{len(short):,} row(s) end early, first row {short[0]}; the rest is taken as empty"
        )
