"""Drop the rows that only summarise other rows, recognising them by their numbers alone.

They may be subtotals, totals or means at the top or the bottom, or each group's means and standard
deviations. A row is dropped only if an ordinary row would very seldom match as well. Throughout,
`values` is (columns, rows), and `units` is the unit of each column's last decimal.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import bdtrc

from wvm.arrays import Flags, Floats, Integers
from wvm.reading.cells import Part, parts_of
from wvm.reading.sheet import Sheet

_MOST_COLUMNS_COMPARED = 12
_MOST_COLUMNS_INSPECTED = 40
_LEAST_SUMMED_ROWS = 5
_FIRST_ROWS = 2000
_MOST_EDGE_SUMMARIES = 4  # This many rows at either end may be summaries.
_MOST_CHANCE_OF_MATCH = 1e-5  # An ordinary row must match as well less often than this.

_MOST_GROUPS = 200
_LEAST_GROUP_ROWS = 5
_MOST_SUMMARIES = 4  # A group may have this many summary rows, such as a mean and an SD.
_LEAST_SHARE = 2 / 3  # This share of the groups must have a row of means.
_MOST_CHANCE = 1e-6  # Ordinary rows must match in as many groups less often than this.


def without_totals(sheet: Sheet, decimal: str | None) -> Sheet:
    """Return the sheet without its summary rows, and with a note if it had any."""
    parts = islice(parts_of(sheet, decimal).values(), _MOST_COLUMNS_INSPECTED)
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
        # Subtotals are sought downwards, downwards past a total on top, and upwards.
        runs = (values, 0, 1), (values[:, 1:], 1, 1), (values[:, ::-1], 0, -1)
        candidates = [np.pad(_subtotals(run, units), (skip, 0))[::step] for run, skip, step in runs]
        totals = max(candidates, key=np.sum)
        if totals.sum() <= 1:
            totals[:] = False
        for step in (1, -1):
            order = np.flatnonzero(~totals)[::step]
            count = _count_trailing_summaries(sheet, values.take(order, 1), units, order)
            totals[order[len(order) - count :]] = True
        rest = np.flatnonzero(~totals)
        remaining = values.take(rest, 1)
        by_grouping = (
            _grouping_summaries(remaining, units, codes[rest]) for codes in _groupings(sheet)
        )
        totals[rest[next(filter(None, by_grouping), [])]] = True
    if not totals.any():
        return sheet
    sheet.notes.append(
        f"{totals.sum():,} row(s) hold the sums or means of the others and are skipped, "
        f"first row {sheet.lines[totals][0]}"
    )
    return sheet.take(np.flatnonzero(~totals))


def _groupings(sheet: Sheet) -> Iterator[Integers]:
    """Yield the codes of each column that may name groups, having few values among its first."""
    for cells in islice(sheet.columns.values(), _MOST_COLUMNS_INSPECTED):
        values = pa.array(cells) if isinstance(cells, np.ndarray) else Part(cells).text
        first = values[:_FIRST_ROWS]
        if _LEAST_SUMMED_ROWS * len(first.unique()) <= 2 * len(first):
            yield np.asarray(values.dictionary_encode(null_encoding="encode").indices)


def _rounding(column: Floats) -> float:
    """Return the unit of the last decimal that most cells use, or 0 for whole numbers."""
    sample = column[np.isfinite(column)][:200]
    for places in range(7):
        if np.mean(np.abs(sample.round(places) - sample) <= 1e-13 * np.abs(sample)) > 0.8:
            return 10.0**-places if places > 0 else 0.0
    return 1e-6


def _row_slack(row: Floats) -> Floats:
    """Return each cell's tolerance for the row's rounding, which may exceed the data's."""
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
            if _holds_sums(block[:, n], block[:, :n], units) and _is_new(block[:, n], values)
        )
        row = next(proven, None)
        if row is not None:
            found[start + row], start = True, start + row + 1
        elif start + length >= len(found):
            break
        else:
            length *= 16
    return found


def _count_trailing_summaries(sheet: Sheet, values: Floats, units: Floats, order: Integers) -> int:
    """Return how many of the last rows are summaries of the rows before them."""
    for count in range(min(_MOST_EDGE_SUMMARIES, values.shape[1] - _LEAST_SUMMED_ROWS), 0, -1):
        body, rows = values[:, :-count], values[:, -count:].T
        if all(
            _holds_sums(row, body, units)
            or (_holds_averages(row, body, units) and not _has_usual_labels(sheet, number))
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
    for cells in islice(sheet.columns.values(), _MOST_COLUMNS_INSPECTED):
        text = Part(cells).text
        recurs = 2 * len(text.unique()) < len(text)
        if recurs and np.isnan(Part(cells).numbers().values).mean() > 0.5:
            count = pc.sum(pc.equal(text, text[row])).as_py()
            usual.append(text[row].as_py() and count > _MOST_EDGE_SUMMARIES)
    return bool(usual) and all(usual)


def _holds_sums(row: Floats, body: Floats, units: Floats) -> bool:
    """Return whether the row holds the sums of `body`.

    Half the filled cells will do, as a total row may also hold a year or a ratio.
    """
    slack = units * (1 + np.sqrt(body.shape[1])) + _row_slack(row)
    match = np.abs(row - body.sum(axis=1, where=~np.isnan(body))) <= slack
    if not match.any():
        return False
    match &= (np.nan_to_num(body) != 0).sum(axis=1) >= _LEAST_SUMMED_ROWS
    match &= np.fmax.reduce(body, 1, initial=-np.inf) > np.fmin.reduce(body, 1, initial=np.inf)
    match &= np.abs(row) > 2 * slack  # a designed experiment's centre point is no sum
    return 2 * match.sum() >= np.isfinite(row).sum() and _is_rare(row, body, slack, match)


def _holds_averages(row: Floats, body: Floats, units: Floats) -> bool:
    """Return whether the row holds the means of `body`, or its standard deviations."""
    filled, slack = np.isfinite(row), units + _row_slack(row)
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


def _grouping_summaries(values: Floats, units: Floats, codes: Integers) -> list[int]:
    """Return the groups' summary rows, if a binomial test says that chance is unlikely."""
    groups = np.flatnonzero(np.bincount(codes) >= _LEAST_GROUP_ROWS)
    if not 2 <= len(groups) <= _MOST_GROUPS:
        return []
    ending = np.arange(max(len(codes) - _MOST_SUMMARIES * len(groups), 0), len(codes))
    summaries, chances, misses = [], [], 0
    for group in groups:
        rows, chance = _group_summaries(values, units, np.flatnonzero(codes == group), ending)
        summaries += rows
        chances += [chance] if rows else []
        misses += not rows
        if len(groups) - misses < _LEAST_SHARE * len(groups):
            return []
    is_rare = bdtrc(len(chances) - 1, len(groups), np.mean(chances)) < _MOST_CHANCE
    return summaries if is_rare else []


def _group_summaries(
    values: Floats, units: Floats, rows: Integers, ending: Integers
) -> tuple[list[int], float]:
    """Return the rows that summarise a group, and the chance that ordinary ones would seem to.

    They are sought beside the group, among its last rows, and in `ending`, the table's last rows.
    """
    least = max(len(rows) - _MOST_SUMMARIES, _LEAST_GROUP_ROWS)
    origin = np.nan_to_num(values[:, rows[:1]])
    first_sums = _group_sums(values.take(rows[:least], axis=1) - origin)
    for count in range(len(rows), least - 1, -1):
        last = rows[count - 1]
        beside = [rows[0] - 1, rows[0], *range(last, last + _MOST_SUMMARIES + 1), *rows[count:]]
        nearby = np.unique(np.clip([*beside, *ending], 0, values.shape[1] - 1))
        means, deviations = _moments(
            first_sums + _group_sums(values[:, rows[least:count]] - origin)
        )
        means, varies = means + origin[:, 0], deviations > 0
        places = units[varies]
        matches = nearby[_agree(values[:, nearby][varies], means[varies], places)].tolist()
        if not matches:
            continue
        cells = values[varies]
        # A row of means leaves the mean as it is, but not the deviation.
        data_rows = np.setdiff1d(rows[:count], matches)
        _, spreads = _moments(_group_sums(cells[:, data_rows] - origin[varies]))
        further = nearby[_agree(cells[:, nearby], spreads, places)].tolist()

        # The chance is the larger of a normal law's at its mean and the share of rows that agree.
        row = cells[:, matches[-1]]
        is_whole = (places == 0) & (row % 1 == 0)
        widths = np.where(is_whole, 1.0, 2 * _slack(row[:, None], places)[:, 0])
        normal = np.minimum(widths / (2.5 * deviations[varies]), 1)[np.isfinite(row)].prod()
        seen = (_agree(cells, means[varies], places).sum() - 1) / cells.shape[1]
        # Every nearby row had that chance, against each of the means computed so far.
        comparisons = len(nearby) * (len(rows) - count + 1)
        return [matches[-1], *further[-1:]], min(comparisons * max(normal, seen), 1.0)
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
    """Return which rows fill two or more cells, all of which have the expected numbers."""
    filled = np.isfinite(cells)
    near = np.abs(cells - expected[:, None]) <= _slack(cells, units)
    return (near | ~filled).all(axis=0) & (filled.sum(axis=0) >= 2)


def _slack(cells: Floats, units: Floats) -> Floats:
    """Return how far rounding may move each cell. Beside whole numbers, a mean has a decimal."""
    beside_whole = np.where(cells % 1 == 0, 0.0, 0.05)
    return np.where(units[:, None] > 0, units[:, None], beside_whole) + 1e-6 * np.abs(cells)
