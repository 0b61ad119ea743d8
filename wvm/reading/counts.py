"""The `counts` setting: each count is divided by its row's size factor, and then logged."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from wvm.arrays import Floats
from wvm.errors import InputError
from wvm.significance import ENOUGH_ROWS
from wvm.study.table import COUNTS_SCALE, Column, Table

DEPTH = "log_depth"
# Logged counts stay below this value, which is just above log2 of a million.
LARGEST_LOGARITHM = 20
# From this many rows on, the log size factor is also a covariate. With a few samples it would
# cost a degree of freedom, and could absorb the effects of interest.
_ROWS_TO_ADJUST = 100


def is_broad(abundances: Floats) -> bool:
    """Return whether the genes are many enough that no single gene drives their total."""
    return bool(abundances.sum() ** 2 > ENOUGH_ROWS * (abundances @ abundances))


class Normalisation:
    """Replace each count x by log(1 + x / s) in place, where s is its row's size factor.

    Parameters
    ----------
    table, columns
        The values, (columns + 1, rows), and their descriptions. The spare column receives log s.
    counted, adjusted, apart
        The positions of the counts, of the `adjust_for` columns, and of the counts (such as
        antibodies) that are divided by s but do not contribute to it.

    Notes
    -----
    The size factors are the rows' depths, scaled to a geometric mean of 1. A depth is a given
    column of totals, the median over genes of x / (the gene's geometric mean) (Anders and Huber,
    2010, Genome Biology 11, R106), or the row's total.
    """

    def __init__(
        self,
        table: Table,
        columns: list[Column],
        counted: Sequence[int],
        adjusted: Sequence[int],
        apart: Collection[int] = (),
    ) -> None:
        self._table, self._columns, self._adjusted = table, columns, adjusted
        self._counted = [position for position in counted if position not in apart] or list(counted)
        self._apart = sorted(set(counted) - set(self._counted))
        if not counted:
            raise InputError("Setting 'counts' names no column of numbers. Name the genes.")
        self.notes: list[str] = []
        self.basis = "each row's total"  # how the methods text describes the size factors
        self._needs_adjusting = len(table.lines) >= _ROWS_TO_ADJUST

    def apply(self) -> int | None:
        """Take the logarithms, and return the factors' column if it is to be adjusted for."""
        values, columns = self._table.values, self._columns
        logs = self._log_depths()
        logs -= logs.mean()
        factors = np.exp(logs)
        for position in self._apart:
            self._checked(position)
        for position in (*self._counted, *self._apart):
            counts = np.array(values[position])
            # Most of a gene's counts are zeros, which log(1 + x) leaves unchanged.
            filled = np.flatnonzero(counts)
            counts[filled] = np.log1p(counts[filled] / factors[filled])
            values[position] = counts
            columns[position] = replace(columns[position], scale=COUNTS_SCALE)
        name = "log_size_factor"
        while any(column.name == name for column in columns):
            name += "_"
        values[len(columns)] = logs
        columns.append(Column(name, "number", part="annotation"))
        return len(columns) - 1 if self._needs_adjusting and logs.any() else None

    def _log_depths(self) -> Floats:
        """Return the rows' depths from a column of them, the median of ratios, or their totals."""
        values, totals = self._table.values, np.zeros(len(self._table.lines))
        abundances, never_zero = np.zeros(len(self._counted)), []
        for place, position in enumerate(self._counted):
            counts = self._checked(position)
            totals += counts
            abundances[place] = counts.sum()
            never_zero += [place] * bool(counts.min() > 0)
        given = self._given_depths(totals, abundances)
        if given is not None:
            return given
        depth_columns = [n for n, column in enumerate(self._columns) if column.name == DEPTH]
        is_deep = 2 * abundances[never_zero].sum() > abundances.sum()
        has_enough = len(never_zero) >= ENOUGH_ROWS
        if is_deep and not self._table.is_streamed and (has_enough or not depth_columns):
            # Unlike a total, the median is not moved by large changes in a few genes.
            self.basis = "the median of ratios, as in DESeq2"
            logs = np.log([values[self._counted[place]] for place in never_zero])
            depths, is_safe = np.median(logs - logs.mean(axis=1, keepdims=True), axis=0), has_enough
        elif depth_columns and self._columns[depth_columns[0]].part == "annotation":
            return np.array(values[depth_columns[0]])
        else:
            depths, is_safe = np.log(np.maximum(totals, 1)), is_broad(abundances)
        if not is_safe:
            self.notes.append(
                "Each row's depth is taken from a few genes, so a change in one passes for a "
                "change in the others. Name a column of totals over all genes in 'adjust_for'."
            )
        return depths

    def _given_depths(self, totals: Floats, abundances: Floats) -> Floats | None:
        """Return the logarithm of a column that holds the rows' depths, or None.

        It is in `adjust_for`, logged or not, or a pattern in `counts` has taken it for a gene.
        """
        values, columns = self._table.values, self._columns
        for position in self._adjusted:
            depths = values[position]
            if columns[position].kind != "number" or not depths.min() > 0:
                continue
            is_logged = depths.max() < 2 * LARGEST_LOGARITHM
            logs = np.array(depths) if is_logged else np.log(depths)
            # A year or a dose may be large too, but does not go with the totals.
            if (logs >= np.log(np.maximum(totals, 1)) - 1e-6).all() and _explains_totals(
                logs, totals
            ):
                self._needs_adjusting &= not is_logged
                self.basis = f"taken from the column {columns[position].name}"
                return logs
        largest = self._counted[int(abundances.argmax())]
        counts = values[largest]
        if len(self._counted) > 1 and (2 * counts >= totals).all() and counts.min() > 0:
            self._counted.remove(largest)
            self.basis = f"taken from the column {columns[largest].name}"
            columns[largest] = replace(columns[largest], part="annotation")
            self.notes.append(
                f"'{columns[largest].name}' exceeds the sum of the other counts in every row, so "
                "it is taken as the depth. If it is a gene, name the totals in 'adjust_for'."
            )
            return np.log(counts)
        return None

    def _checked(self, position: int) -> Floats:
        """Return a column's counts, with 0 in its gaps."""
        column, counts = self._columns[position], self._table.values[position]
        if column.fault or column.kind != "number":
            fault = column.fault or f"'{column.name}' holds no numbers. Remove it from 'counts'."
            raise InputError(f"Setting 'counts': {fault}")
        if (counts < 0).any():
            row = int((counts < 0).argmax())
            raise InputError(
                f"Setting 'counts': '{column.name}' is {counts[row]:g} at "
                f"{self._table.place(row)}. Give raw counts or, if that means not measured, list "
                "it in 'missing_values'."
            )
        return np.nan_to_num(counts) if np.isnan(counts).any() else counts


def _explains_totals(logs: Floats, totals: Floats) -> bool:
    """Return whether dividing by these depths makes the totals more alike."""
    log_totals = np.log1p(totals)
    return bool((log_totals - logs).var() < log_totals.var())
