"""What the values say against the way that a study's interventions were declared."""

from collections.abc import Collection, Iterator

import numpy as np

from wvm.core.arrays import Integers
from wvm.core.levels import CLEAR_DEVIATIONS, ENOUGH_ROWS, MANY_SOURCES
from wvm.data.columns.named_columns import NamedColumns
from wvm.data.experiments.records import Experiments
from wvm.data.tables.table import COUNTS_SCALE, Table
from wvm.errors import RAW_COUNTS, listed


def raw_counts(table: Table, named: NamedColumns) -> Iterator[str]:
    """Warn if a plain table holds raw counts and no depth. For AnnData, the reader does."""
    columns = table.schema.columns
    numbers = [
        c for c in named.offered if columns[c].kind == "number" and columns[c].part == "table"
    ]
    sample = numbers[:: max(len(numbers) // ENOUGH_ROWS, 1)]
    has_depth = any(columns[c].kind == "number" for c in named.adjusted)
    if len(sample) >= MANY_SOURCES and all(_holds_counts(table, c, has_depth) for c in sample):
        yield f"The columns hold {RAW_COUNTS} Name them in 'counts' (--counts '*')."


def _holds_counts(table: Table, position: int, has_depth: bool) -> bool:
    scale, values = table.schema.columns[position].scale, table.values[position]
    if scale == COUNTS_SCALE or (scale and has_depth):
        return False
    counts = np.expm1(values) if scale else values
    return not ((counts < 0) | (np.abs(counts - counts.round()) > 1e-6)).any()


def opposite_pushes(table: Table, codes: Integers, found: Experiments) -> Iterator[str]:
    """Warn of a source whose labels clearly push its own column both ways."""
    guides = found.guide_codes()
    labels = np.where(codes < 0, -1, guides[codes])
    controls = np.flatnonzero(np.isin(codes, found.controls))
    opposed = [
        one.source
        for one in found.interventions
        if one.column is not None
        and _are_opposed(table, one.column, labels, {*guides[list(one.environments)]}, controls)
    ]
    if opposed:
        yield (
            f"Some labels raise {listed(opposed)} and others lower it, yet they are averaged as "
            "one experiment. If they are an activator and an inhibitor, give each its direction in "
            "'design'."
        )


def _are_opposed(
    table: Table, column: int, labels: Integers, own: Collection[int], controls: Integers
) -> bool:
    if len(own) < 2:
        return False
    values, rows = table.values[column], np.flatnonzero(np.isin(labels, list(own)))
    rows, baseline = rows[~np.isnan(values[rows])], values[controls][~np.isnan(values[controls])]
    if len(baseline) < 2 or not len(rows):
        return False
    which, sizes = np.unique(labels[rows], return_inverse=True, return_counts=True)[1:]
    shifts = np.bincount(which, values[rows]) / sizes - baseline.mean()
    # Each way must be clear, and no mere drift beside the other.
    least = CLEAR_DEVIATIONS * baseline.std(ddof=1) * np.sqrt(1 / sizes + 1 / len(baseline))
    least = np.maximum(least, np.ptp(shifts) / 4)
    return bool((shifts > least).any() and (shifts < -least).any())
