"""Rows that hold each group's means or deviations, beside the group or together at the end."""

from collections.abc import Iterable

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers

_MOST_GROUPS = 200
_LEAST_ROWS = 5
_MOST_SUMMARIES = 4  # A group may have so many rows of summaries, such as a mean and a deviation.
# One row can equal its group's means by chance, so this share of the groups must have such a row.
_LEAST_SHARE = 2 / 3


def group_summaries(values: Floats, units: Floats, groupings: Iterable[Integers]) -> Flags:
    """Return a flag for each such row, by the first grouping that has them.

    `values` is (columns, rows), and `units` holds each column's last decimal place. A grouping
    numbers each row's group from 0.
    """
    found = np.zeros(values.shape[1], bool)
    for codes in groupings:
        groups = np.flatnonzero(np.bincount(codes) >= _LEAST_ROWS)
        if not 2 <= len(groups) <= _MOST_GROUPS:
            continue
        ending = np.arange(max(len(codes) - _MOST_SUMMARIES * len(groups), 0), len(codes))
        summaries, misses = [], 0
        for group in groups:
            own = _summaries(values, units, np.flatnonzero(codes == group), ending)
            summaries += own
            misses += not own
            if misses > (1 - _LEAST_SHARE) * len(groups) + 1e-9:
                break
        else:
            found[summaries] = True
            break
    return found


def _summaries(values: Floats, units: Floats, rows: Integers, ending: Integers) -> list[int]:
    """Return the rows that summarise a group. Some of its own last rows may be among them."""
    for count in range(len(rows), max(len(rows) - _MOST_SUMMARIES, _LEAST_ROWS) - 1, -1):
        body, last = values[:, rows[:count]], rows[count - 1]
        near = [
            rows[0] - 1,
            rows[0],
            *range(last, last + _MOST_SUMMARIES + 1),
            *rows[count:],
            *ending,
        ]
        nearby = np.unique(np.clip(near, 0, values.shape[1] - 1))
        means = _matching(values, units, nearby, body, 0)
        if means:
            # A row of means leaves the mean as it is, but not the deviation.
            rest = values[:, np.setdiff1d(rows[:count], means)]
            return [means[-1], *_matching(values, units, nearby, rest, 1)[-1:]]
    return []


def _matching(
    values: Floats, units: Floats, nearby: Integers, body: Floats, which: int
) -> list[int]:
    """Return the nearby rows whose numbers are the body's means (0) or its deviations (1)."""
    counts = np.isfinite(body).sum(axis=1)
    means = np.nansum(body, axis=1) / counts
    deviations = np.sqrt(np.nansum((body - means[:, None]) ** 2, axis=1) / (counts - 1))
    varies = deviations > 0
    cells, expected = values[varies][:, nearby], (means, deviations)[which][varies, None]
    # Beside whole numbers, a mean is still written with a decimal or two.
    whole = np.where(cells % 1 == 0, 0.0, 0.05)
    slack = np.where(units[varies, None] > 0, units[varies, None], whole) + 1e-6 * np.abs(cells)
    filled = np.isfinite(cells)
    agrees = ((np.abs(cells - expected) <= slack) | ~filled).all(axis=0)
    return nearby[agrees & (filled.sum(axis=0) >= 2)].tolist()
