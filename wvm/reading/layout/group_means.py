"""Rows that hold each group's means or deviations, beside the group or together at the end."""

from collections.abc import Iterable

import numpy as np
from scipy.special import bdtrc

from wvm.core.arrays import Flags, Floats, Integers

_MOST_GROUPS = 200
_LEAST_ROWS = 5
_MOST_SUMMARIES = 4  # A group may have so many rows of summaries, such as a mean and a deviation.
# This share of the groups must have a row of means.
_LEAST_SHARE = 2 / 3
# Ordinary rows must give so many groups one less often than this.
_MOST_CHANCE = 1e-6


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
    of_first = _sums(values.take(rows[:least], axis=1) - origin)
    for count in range(len(rows), least - 1, -1):
        last = rows[count - 1]
        beside = [rows[0] - 1, rows[0], *range(last, last + _MOST_SUMMARIES + 1), *rows[count:]]
        nearby = np.unique(np.clip([*beside, *ending], 0, values.shape[1] - 1))
        means, deviations = _moments(of_first + _sums(values[:, rows[least:count]] - origin))
        means, varies = means + origin[:, 0], deviations > 0
        places = units[varies]
        matches = nearby[_agree(values[:, nearby][varies], means[varies], places)].tolist()
        if not matches:
            continue
        cells = values[varies]
        # A row of means leaves the mean as it is, but not the deviation.
        _, spreads = _moments(_sums(cells[:, np.setdiff1d(rows[:count], matches)] - origin[varies]))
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


def _sums(body: Floats) -> Floats:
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
