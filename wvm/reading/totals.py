"""Rows that only sum up the others, told by their numbers whatever their label.

Rows that hold each group's means or deviations, beside the group or together at the end.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import bdtrc

from wvm.arrays import Flags, Floats, Integers
from wvm.reading.cells import Part, parts_of
from wvm.reading.sheet import Sheet

_MOST_COLUMNS_COMPARED = 12
_MOST_COLUMNS_TRIED = 40
_LEAST_SUMMED_ROWS = 5
_FIRST_ROWS = 2000
_MOST_EDGE_SUMMARIES = 4  # So many rows at the top, and at the bottom, may be summaries.
_MOST_CHANCE_OF_MATCH = 1e-5  # An ordinary row must match as well less often than this.


_MOST_GROUPS = 200
_LEAST_ROWS = 5
_MOST_SUMMARIES = 4  # A group may have so many rows of summaries, such as a mean and a deviation.
# This share of the groups must have a row of means.
_LEAST_SHARE = 2 / 3
# Ordinary rows must give so many groups one less often than this.
_MOST_CHANCE = 1e-6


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


def group_summaries(values: Floats, units: Floats, groupings: Iterable[Integers]) -> Flags:
    """Return a flag for each such row, by the first grouping that has them.

    `values` is (columns, rows), and `units` holds each column's last decimal place. A grouping
    numbers each row's group from 0.
    """
    found = np.zeros(values.shape[1], bool)
    for codes in groupings:
        found[_of_grouping(values, units, codes)] = True
        if found.any():
            break
    return found


def _of_grouping(values: Floats, units: Floats, codes: Integers) -> list[int]:
    groups = np.flatnonzero(np.bincount(codes) >= _LEAST_ROWS)
    if not 2 <= len(groups) <= _MOST_GROUPS:
        return []
    ending = np.arange(max(len(codes) - _MOST_SUMMARIES * len(groups), 0), len(codes))
    summaries, chances, misses = [], [], 0
    for group in groups:
        own, chance = _of_group(values, units, np.flatnonzero(codes == group), ending)
        summaries += own
        chances += [chance] if own else []
        misses += not own
        if len(groups) - misses < _LEAST_SHARE * len(groups):
            return []
    is_rare = bdtrc(len(chances) - 1, len(groups), np.mean(chances)) < _MOST_CHANCE
    return summaries if is_rare else []


def _of_group(
    values: Floats, units: Floats, rows: Integers, ending: Integers
) -> tuple[list[int], float]:
    """Return the rows that summarise a group, and the chance that ordinary ones would seem to.

    Some of the group's own last rows may be among them.
    """
    least = max(len(rows) - _MOST_SUMMARIES, _LEAST_ROWS)
    origin = np.nan_to_num(values[:, rows[:1]])
    of_first = _group_sums(values.take(rows[:least], axis=1) - origin)
    for count in range(len(rows), least - 1, -1):
        last = rows[count - 1]
        beside = [rows[0] - 1, rows[0], *range(last, last + _MOST_SUMMARIES + 1), *rows[count:]]
        nearby = np.unique(np.clip([*beside, *ending], 0, values.shape[1] - 1))
        means, deviations = _moments(of_first + _group_sums(values[:, rows[least:count]] - origin))
        means, varies = means + origin[:, 0], deviations > 0
        places = units[varies]
        matches = nearby[_agree(values[:, nearby][varies], means[varies], places)].tolist()
        if not matches:
            continue
        cells = values[varies]
        # A row of means leaves the mean as it is, but not the deviation.
        _, spreads = _moments(
            _group_sums(cells[:, np.setdiff1d(rows[:count], matches)] - origin[varies])
        )
        further = nearby[_agree(cells[:, nearby], spreads, places)].tolist()

        # The chance is that of a normal law at its middle, or the share of other rows that agree.
        row = cells[:, matches[-1]]
        widths = np.where(
            (places == 0) & (row % 1 == 0), 1.0, 2 * _slack(row[:, None], places)[:, 0]
        )
        normal = np.minimum(widths / (2.5 * deviations[varies]), 1)[np.isfinite(row)].prod()
        seen = (_agree(cells, means[varies], places).sum() - 1) / cells.shape[1]
        # Every nearby row had that chance, against each of the means that were tried so far.
        tries = len(nearby) * (len(rows) - count + 1)
        return [matches[-1], *further[-1:]], min(tries * max(normal, seen), 1.0)
    return [], 1.0


def _group_sums(body: Floats) -> Floats:
    """Return each column's count, sum and sum of squares."""
    filled = np.isfinite(body)
    body = np.where(filled, body, 0.0)
    return np.array([filled.sum(axis=1), body.sum(axis=1), np.vecdot(body, body)])


def _moments(sums: Floats) -> tuple[Floats, Floats]:
    counts, totals, squares = sums
    return totals / counts, np.sqrt((squares - totals**2 / counts) / (counts - 1))


def _agree(cells: Floats, expected: Floats, units: Floats) -> Flags:
    """Return whether each row has the expected numbers, in all that it fills of two or more."""
    filled = np.isfinite(cells)
    near = np.abs(cells - expected[:, None]) <= _slack(cells, units)
    return (near | ~filled).all(axis=0) & (filled.sum(axis=0) >= 2)


def _slack(cells: Floats, units: Floats) -> Floats:
    """Return how far rounding may move each cell. Beside whole numbers, a mean has a decimal."""
    beside_whole = np.where(cells % 1 == 0, 0.0, 0.05)
    return np.where(units[:, None] > 0, units[:, None], beside_whole) + 1e-6 * np.abs(cells)
