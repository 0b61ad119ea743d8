"""Tell a grid's header from the titles above it, and from the units or questions below it.

The header is the row that holds the names in the user's settings. Where those names do not decide,
as when the target is `*`, the shapes of the rows do.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from wvm.reading.numbers import MISSING_AMONG_NUMBERS, is_bound
from wvm.reading.sheet import tidy
from wvm.study.names import loose_matches

NUMBER = re.compile(r"\s*[+-]?[\d.,]*\d([eE][+-]?\d+)?\s*")
_NUMERIC_START = re.compile(r"\s*[-+\u2212<>$€£¥]?\s*[.,]?\d")
_FIELD_WIDTH = re.compile(r"\d+[a-z]")  # A fixed format gives a width and a type, as in 14n.
_MOST_PREAMBLE_ROWS = 100
_MOST_EXTRA_HEADER_ROWS = 3
_SAMPLE_ROWS = 20
_QUALTRICS_MARK = '{"ImportId"'  # This starts each cell of a Qualtrics export's last header row.
_DASHES_ONLY = re.compile(r"[-=_\u2013\u2014\s]*")  # They rule off the header, or mean no units.
_LEAST_SERIES_LENGTH = 5  # This many rising numbers may be names, such as years.


def count_filled(cells: list[str]) -> int:
    """Return the number of cells that are not blank."""
    return sum(1 for cell in cells if cell.strip())


class Head:
    """A file's first rows, whose last part is taken to show what the data look like."""

    def __init__(self, rows: list[list[str]]) -> None:
        self._rows = rows
        self._data = rows[max(len(rows) // 2, len(rows) - 2 * _SAMPLE_ROWS) :][:_SAMPLE_ROWS]
        numbers = Counter(
            column for row in self._data for column, c in enumerate(row) if NUMBER.fullmatch(c)
        )
        self._numeric = {column for column, count in numbers.items() if 2 * count > len(self._data)}
        self._width = max(map(len, self._data))
        for row in rows:
            # Where spaces separate the cells, the mark of a comment would shift every name by one.
            if row[0] == "#" and count_filled(row) == self._width + 1:
                del row[0]

    def header_position(self, wanted: Sequence[str]) -> int:
        """Return the position of the header, which is the row that holds most `wanted` names.

        Among equals it is the fullest row of distinct names that is no wider than the data.
        Failing any, it is the first row that is about as full as the data.
        """
        counts = [count_filled(row) for row in self._rows]
        width = np.median(counts[len(counts) // 2 :])
        first = next(position for position, count in enumerate(counts) if 2 * count > width)
        if self._last_survey_row(first) is not None:
            return first
        if width == 2 and first == 1 and self._rows[1][-1] in (row[-1] for row in self._rows[2:]):
            return 0  # one named column beside R's row names

        def score(position: int) -> tuple[int, ...]:
            row = self._rows[position]
            cells = {cell.strip() for cell in row} - {""}
            completed = self.names(position, position + 2)[0] if self._numeric else []
            held = sum(bool(loose_matches(name, cells.union(completed))) for name in wanted)
            is_comment = row[0].startswith("#") and row[0] != "#"
            numerals = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
            return held, counts[position] <= self._width, not is_comment, len(cells), -numerals

        best, best_score = first, score(first)
        for position in range(first + 1, min(len(counts) - 1, _MOST_PREAMBLE_ROWS)):
            if self._holds_numbers(position) and self._holds_numbers(position - 1):
                continue
            rival = score(position)
            # A row of data may hold one of the names as a value, but hardly two.
            is_named = rival[0] > max(best_score[0], 1)
            if rival > best_score and (is_named or self._holds_labels(position)):
                best, best_score = position, rival
        return best

    def _holds_numbers(self, position: int) -> bool:
        """Return whether a row has a number in most of the first few numeric columns."""
        row, columns = self._rows[position], sorted(self._numeric)[:_SAMPLE_ROWS]
        return 2 * sum(bool(NUMBER.fullmatch(row[c])) for c in columns if c < len(row)) > len(
            columns
        )

    def is_numeric(self, column: int) -> bool:
        return column in self._numeric

    def first_data(self, header: int) -> int:
        """Return the position of the first data, past any units, questions or survey's codes."""
        stop = (self._last_survey_row(header) or header) + 1
        while stop - header <= _MOST_EXTRA_HEADER_ROWS and stop + 1 < len(self._rows):
            row = self._rows[stop]
            labels = self._holds_labels(stop) if self._numeric else self._holds_questions(stop)
            widths = {column for column, cell in enumerate(row) if _FIELD_WIDTH.fullmatch(cell)}
            is_format = self._numeric and self._numeric <= widths and 2 * len(widths) > len(row)
            is_rule = _DASHES_ONLY.fullmatch("".join(row))
            if not (is_format or is_rule) and (any(map(NUMBER.fullmatch, row)) or not labels):
                break
            stop += 1
        return stop

    def _holds_questions(self, position: int) -> bool:
        """Return whether a row holds a survey's questions, which never recur as answers do."""
        below = zip_longest(*self._rows[position + 1 :], fillvalue="")
        columns = zip(self._rows[position], below, strict=False)
        new = [
            cell not in values
            for cell, values in columns
            if cell and 4 * len(set(values)) <= len(values)
        ]
        return len(new) > 1 and all(new)

    def _last_survey_row(self, header: int) -> int | None:
        below = range(header + 1, min(header + _MOST_EXTRA_HEADER_ROWS, len(self._rows)))
        return next((p for p in below if self._rows[p][-1].startswith(_QUALTRICS_MARK)), None)

    def is_data(self, position: int) -> bool:
        """Return whether a supposed header looks like data. Years and doses can be names."""
        row, below = self._rows[position], self._rows[position + 1 :]
        numbers, plausible, recurring, has_odd_cell = [], 0, 0, False
        for column, cell in enumerate(map(str.strip, row)):
            values = [other[column].strip() for other in below if column < len(other)]
            if column not in self._numeric:
                category = 2 * len(set(values)) <= len(values)
                alike = cell in values if category else _shape(cell) in map(_shape, values)
                has_odd_cell = has_odd_cell or (any(values) and not alike)
                recurring += bool(cell) and cell in values
            elif NUMBER.fullmatch(cell):
                numbers.append(_number(cell))
                plausible += _is_plausible(cell, list(filter(NUMBER.fullmatch, values)))
            elif not (column or cell) or not _is_gap_or_bound(cell):
                return False
        if not numbers:
            return not self._numeric and recurring == count_filled(row)
        steps = np.diff(numbers)
        counted = len(numbers) > 1 and (steps == 1).all() and numbers[0] in (0, 1)
        years = all(number % 1 == 0 and 1800 < number < 2200 for number in numbers)
        series = counted or ((years or len(numbers) >= _LEAST_SERIES_LENGTH) and (steps > 0).all())
        if (
            has_odd_cell
        ):  # The odd cell is a rare category, if the numbers are plainly measurements.
            return plausible == len(numbers) and bool((steps < 0).any() and (steps > 0).any())
        if series and not recurring:
            return plausible == len(numbers) and any(number % 1 for number in numbers)
        return 2 * plausible >= len(numbers)

    def has_numbers_for_names(self, header: int) -> bool:
        """Return whether most of the numeric columns have a number for a name."""
        cells = (cell for column, cell in enumerate(self._rows[header]) if column in self._numeric)
        return 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(self._numeric)

    def names(self, header: int, first_data: int) -> tuple[list[str], int | None]:
        """Return the names, and the other row, if any, that made them whole and distinct."""
        names = _tidy_cells(self._rows[header])
        for other in (header - 1, header + 1):
            if 0 <= other < first_data:
                upper, lower = (_tidy_cells(self._rows[p]) for p in sorted((header, other)))
                surveyed = not lower[0] and any(map(_is_filler, lower))
                lacking = surveyed or not self._are_complete(names)
                joined, titled = _joined_names(upper, lower, names), count_filled(upper) < 2
                if lacking and joined != names and not titled and self._are_complete(joined):
                    return joined, other
        return names, None

    def _are_complete(self, names: list[str]) -> bool:
        """Return whether the names are distinct, and cover each used column after the first."""
        used = {c for row in self._data for c, cell in enumerate(row) if c and cell.strip()}
        given = [name for name in names if name]
        return len(set(given)) == len(given) and all(any(names[c : c + 1]) for c in used)

    def has_row_names(self, header: int, first_data: int) -> bool:
        """Return whether the rows start with labels without a header cell, as R writes them."""
        rows = self._rows[first_data:]
        return (
            all(len(row) == len(self._rows[header]) + 1 for row in rows)
            and any(row[-1].strip() for row in rows)
            and len({row[0] for row in rows}) == len(rows)
            and not any("." in row[0] and NUMBER.fullmatch(row[0]) for row in rows)
        )

    def _holds_labels(self, position: int) -> bool:
        """Return whether a row has words over the numeric columns, which do not recur below."""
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
            for row in self._rows[position + _MOST_EXTRA_HEADER_ROWS :]
            or self._rows[position + 1 :]
            for column, cell in enumerate(row)
        )


def is_word(cell: str) -> bool:
    """Return whether a cell could not stand in a column of numbers."""
    return not _NUMERIC_START.match(cell) and not _is_gap_or_bound(cell.strip())


def _is_gap_or_bound(cell: str) -> bool:
    return cell.lower() in (*MISSING_AMONG_NUMBERS, "*") or is_bound(cell)


def _tidy_cells(row: list[str]) -> list[str]:
    return [" ".join(tidy(cell).splitlines()) for cell in row]


def _joined_names(upper: list[str], lower: list[str], current: list[str]) -> list[str]:
    """Return the names that two header rows give together.

    A name in the upper row spans the empty cells after it. A name that is already distinct is kept.
    """
    names, span, counts = [], "", Counter(current)
    upper, current = (row + [""] * (len(lower) - len(row)) for row in (upper, current))
    for column, (top, bottom, name) in enumerate(zip_longest(upper, lower, current, fillvalue="")):
        span = top or (span if bottom else "")
        spans = name == top and upper[column + 1 : column + 2] == [""]
        is_kept = name and counts[name] == 1 and not spans and not _is_filler(name)
        detail = "" if _is_filler(bottom) else bottom
        names.append(name if is_kept else f"{span} {detail}".strip())
    return names


def _is_filler(cell: str) -> bool:
    """Return whether SurveyMonkey writes this under a question that has no parts."""
    return cell in ("Response", "Open-Ended Response")


def _shape(cell: str) -> str:
    """Return the cell's pattern of letters and digits: A12 and B7 are alike, and unlike a word."""
    return re.sub(r"[^\W\d_]+", "a", re.sub(r"\d+", "1", cell.strip()))


def _number(cell: str) -> float:
    """Return the cell's value, near enough for a comparison, whatever its decimal mark."""
    whole, _, fraction = cell.replace(",", ".").rpartition(".")
    return float(f"{whole.replace('.', '')}.{fraction}" if whole else cell.replace(",", "."))


def _is_plausible(cell: str, others: list[str]) -> bool:
    """Return whether a number is plausible beside the others in its column."""
    values = list(map(_number, others))
    spread = max(values) - min(values) if values else 0
    whole = _number(cell) % 1 == 0 and not re.search("[.,]", cell)
    unusual = whole and sum(value % 1 == 0 for value in values) < len(values) / 20
    is_near = bool(values) and min(values) - spread <= _number(cell) <= max(values) + spread
    return is_near and not unusual
