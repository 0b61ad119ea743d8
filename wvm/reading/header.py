"""Tell the header from what people write above and below it."""

import re
from collections import Counter

import numpy as np

from wvm.reading.numbers import MISSING_AMONG_NUMBERS

NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d([eE][+-]?\d+)?\s*")
_NUMERIC_START = re.compile(r"\s*[-+\u2212<>$€£¥]?\s*[.,]?\d")
_MOST_PREAMBLE_ROWS = 60


def count_filled(cells: list[str]) -> int:
    return sum(1 for cell in cells if cell.strip())


class Head:
    """A file's first rows. Their second half is taken to show what its data look like."""

    def __init__(self, rows: list[list[str]]) -> None:
        self._rows = rows
        self._data = rows[len(rows) // 2 :][:20]
        numbers = Counter(
            column for row in self._data for column, c in enumerate(row) if NUMBER.fullmatch(c)
        )
        self._numeric = {column for column, count in numbers.items() if 2 * count > len(self._data)}

    def header_position(self) -> int:
        """The fullest row of distinct names; failing any, the first about as full as the data."""
        counts = [count_filled(row) for row in self._rows]
        width = np.median(counts[len(counts) // 2 :])
        first = next(position for position, count in enumerate(counts) if 2 * count > width)
        later = range(first + 1, min(len(counts) - 1, _MOST_PREAMBLE_ROWS))

        def merit(position: int) -> tuple[bool, int]:
            row = self._rows[position]
            return not row[0].startswith("#"), len({cell.strip() for cell in row} - {""})

        fuller = (p for p in later if merit(p) > merit(first) and self._holds_labels(p))
        return max(fuller, key=merit, default=first)

    def is_units_row(self, position: int) -> bool:
        numbers = any(map(NUMBER.fullmatch, self._rows[position]))
        return position + 1 < len(self._rows) and not numbers and self._holds_labels(position)

    def has_row_names(self, header: int) -> bool:
        """R's write.table gives the row labels no header cell at all."""
        rows = self._rows[header + 1 :]
        return (
            all(len(row) == len(self._rows[header]) + 1 for row in rows)
            and any(row[-1].strip() for row in rows)
            and len({row[0] for row in rows}) == len(rows)
            and not any("." in row[0] and NUMBER.fullmatch(row[0]) for row in rows)
        )

    def _holds_labels(self, position: int) -> bool:
        """Words stand over the numeric columns, and no cell recurs below as a value would."""
        cells = {
            column: cell
            for column, cell in enumerate(self._rows[position])
            if cell.strip().lower() not in MISSING_AMONG_NUMBERS
        }
        over_numbers = [cell for column, cell in cells.items() if column in self._numeric]
        words = sum(not _NUMERIC_START.match(cell) for cell in over_numbers)
        if not words or 2 * words < len(over_numbers):
            return False
        return not any(
            cells.get(column) == cell and not NUMBER.fullmatch(cell)
            for row in self._rows[position + 1 :]
            for column, cell in enumerate(row)
        )
