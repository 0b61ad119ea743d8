"""Rows that only sum up the others, told by their numbers whatever their label."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.core.arrays import Flags, Floats, Integers
from wvm.reading.layout.group_means import group_summaries
from wvm.reading.sheet import Sheet
from wvm.reading.values.cells import Part, parts_of

_MOST_COLUMNS_COMPARED = 12
_MOST_COLUMNS_TRIED = 40
_LEAST_SUMMED_ROWS = 5
_FIRST_ROWS = 2000
_MOST_EDGE_SUMMARIES = 4  # So many rows at the top, and at the bottom, may be summaries.
_MOST_CHANCE_OF_MATCH = 1e-5  # An ordinary row must match as well less often than this.


def without_totals(sheet: Sheet, decimal: str | None) -> Sheet:
    parts = islice(parts_of(sheet, decimal).values(), _MOST_COLUMNS_TRIED)
    columns = (part.numbers().values for part in parts)
    usable = (c for c in columns if np.isfinite(c).mean() > 0.5 and not np.isinf(c).any())
    if len(sheet.lines) <= _LEAST_SUMMED_ROWS:
        return sheet
    chosen = list(islice(usable, _MOST_COLUMNS_COMPARED))
    if not chosen:
        return sheet
    values = np.array(chosen)
    with np.errstate(all="ignore"):
        units = np.array([_rounding(column) for column in values])
        # A total on top would upset the count from there.
        runs = (values, 0, 1), (values[:, 1:], 1, 1), (values[:, ::-1], 0, -1)
        tries = [np.pad(_subtotals(some, units), (skip, 0))[::step] for some, skip, step in runs]
        totals = max(tries, key=np.sum)
        if totals.sum() <= 1:
            totals[:] = False
        for step in (1, -1):
            order = np.flatnonzero(~totals)[::step]
            count = _trailing(
                values.take(order, 1), units, partial(_has_usual_labels, sheet), order
            )
            totals[order[len(order) - count :]] = True
        rest = np.flatnonzero(~totals)
        groupings = (codes[rest] for codes in _groupings(sheet))
        totals[rest] = group_summaries(values.take(rest, 1), units, groupings)
    if not totals.any():
        return sheet
    sheet.notes.append(
        f"{totals.sum():,} row(s) hold the sums or means of the others and are skipped, "
        f"first row {sheet.lines[totals][0]}"
    )
    return sheet.take(np.flatnonzero(~totals))


def _groupings(sheet: Sheet) -> Iterator[Integers]:
    """Yield the codes of each column that may name groups, having few values among its first."""
    for cells in islice(sheet.columns.values(), _MOST_COLUMNS_TRIED):
        values = pa.array(cells) if isinstance(cells, np.ndarray) else Part(cells).text()
        first = values[:_FIRST_ROWS]
        if _LEAST_SUMMED_ROWS * len(first.unique()) <= 2 * len(first):
            yield np.asarray(values.dictionary_encode(null_encoding="encode").indices)


def _rounding(column: Floats) -> float:
    """Return the unit of the last decimal place that most cells use.

    Whole numbers are exact, so their unit is 0.
    """
    sample = column[np.isfinite(column)][:200]
    for places in range(7):
        if np.mean(np.abs(sample.round(places) - sample) <= 1e-13 * np.abs(sample)) > 0.8:
            return 10.0**-places if places > 0 else 0.0
    return 1e-6


def _own_rounding(row: Floats) -> Floats:
    """Return each cell's slack for the row's own rounding, which may exceed the data's."""
    return _rounding(row) / 2 + 1e-6 * np.abs(row) if np.isfinite(row).any() else 0 * row


def _subtotals(values: Floats, units: Floats) -> Flags:
    """Return a flag for each row that sums the rows since the last such row."""
    found, start, length = np.zeros(values.shape[1], bool), 0, 1024
    while start < len(found) - _LEAST_SUMMED_ROWS:
        block = values[:, start : start + length]
        hits, roots = np.zeros(block.shape[1], int), 1 + np.sqrt(np.arange(block.shape[1]))
        for column, unit in zip(np.where(np.isnan(block), 0.0, block), units, strict=True):
            gaps = np.abs(column.cumsum() - 2 * column) - 1e-6 * np.abs(column)
            hits += (gaps <= unit * roots) & (column != 0)
        likely = np.flatnonzero(hits >= 2)
        likely = likely[2 * hits[likely] >= np.isfinite(block[:, likely]).sum(axis=0)]
        proven = (
            n
            for n in likely[:20]
            if _sums(block[:, n], block[:, :n], units) and _is_new(block[:, n], values)
        )
        row = next(proven, None)
        if row is not None:
            found[start + row], start = True, start + row + 1
        elif start + length >= len(found):
            break
        else:
            length *= 16
    return found


def _trailing(
    values: Floats, units: Floats, is_usual: Callable[[int], bool], order: Integers
) -> int:
    """Return how many of the last rows are summaries of those before them."""
    for count in range(min(_MOST_EDGE_SUMMARIES, values.shape[1] - _LEAST_SUMMED_ROWS), 0, -1):
        body, rows = values[:, :-count], values[:, -count:].T
        if all(
            _sums(row, body, units) or (_averages(row, body, units) and not is_usual(number))
            for row, number in zip(rows, order[-count:], strict=True)
        ):
            return count
    return 0


def _is_new(row: Floats, values: Floats) -> bool:
    """Return whether most of the row's values occur nowhere else in their columns.

    In a designed experiment a dose of 50 follows five of 10, but is then repeated.
    """
    return bool(2 * ((values == row[:, None]).sum(axis=1) == 1).sum() > np.isfinite(row).sum())


def _has_usual_labels(sheet: Sheet, row: int) -> bool:
    """Return whether the row's categories are all common ones.

    A row whose gaps were filled with the means still names its site.
    """
    usual = []
    for cells in islice(sheet.columns.values(), _MOST_COLUMNS_TRIED):
        text = Part(cells).text()
        if (
            2 * len(text.unique()) < len(text)
            and np.isnan(Part(cells).numbers().values).mean() > 0.5
        ):
            usual.append(
                text[row].as_py()
                and pc.sum(pc.equal(text, text[row])).as_py() > _MOST_EDGE_SUMMARIES
            )
    return bool(usual) and all(usual)


def _sums(row: Floats, body: Floats, units: Floats) -> bool:
    """Return whether the row holds the sums of `body`.

    Half the filled cells will do, as a total row may also hold a year or a ratio.
    """
    slack = units * (1 + np.sqrt(body.shape[1])) + _own_rounding(row)
    match = np.abs(row - body.sum(axis=1, where=~np.isnan(body))) <= slack
    if not match.any():
        return False
    match &= (np.nan_to_num(body) != 0).sum(axis=1) >= _LEAST_SUMMED_ROWS
    match &= np.fmax.reduce(body, 1, initial=-np.inf) > np.fmin.reduce(body, 1, initial=np.inf)
    match &= np.abs(row) > 2 * slack  # a designed experiment's centre point is no sum
    return 2 * match.sum() >= np.isfinite(row).sum() and _is_rare(row, body, slack, match)


def _averages(row: Floats, body: Floats, units: Floats) -> bool:
    """Return whether the row holds the means of `body`, or its deviations."""
    filled, slack = np.isfinite(row), units + _own_rounding(row)
    are_means = are_deviations = True
    for column in np.flatnonzero(filled):
        known = body[column][np.isfinite(body[column])]
        mean = known.sum() / np.float64(len(known))
        deviation = np.sqrt(np.vecdot(known - mean, known - mean) / np.float64(len(known) - 1))
        are_means &= abs(row[column] - mean) <= slack[column]
        are_deviations &= abs(row[column] - deviation) <= slack[column]
        if not (are_means or are_deviations):
            return False
    return _is_rare(row, body, slack, filled)


def _is_rare(row: Floats, body: Floats, slack: Floats, match: Flags) -> bool:
    """Return whether an ordinary row would seldom come so near in all the matching columns."""
    low, high = np.fmin.reduce(body, 1, initial=np.inf), np.fmax.reduce(body, 1, initial=-np.inf)
    span = high - low
    outside = (row > high + span) | (row < low - span)
    seen = (np.abs(body - row[:, None]) <= slack[:, None]).sum(axis=1) / max(body.shape[1], 1)
    step = np.where((slack > 1e-6 * np.abs(row)) | (row % 1 != 0), 2 * slack, 1.0)
    chance = np.where(outside, 1e-6, np.maximum(seen, 3 * step / span))
    return bool(np.minimum(chance[match], 1.0).prod() < _MOST_CHANCE_OF_MATCH)
