"""The `counts` setting: each count is divided by its row's size factor, and then logged."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from wvm.arrays import Flags, Floats
from wvm.errors import InputError, examples
from wvm.significance import ENOUGH_ROWS
from wvm.study.table import COUNTS_SCALE, Column, Schema, Table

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
        self._basis = "each row's total"  # how the methods text describes the size factors
        self._totals: int | None = None
        self._needs_adjusting = len(table.lines) >= _ROWS_TO_ADJUST

    def apply(self) -> Schema:
        """Take the logarithms, and return the table's schema with the size factors described."""
        values, columns = self._table.values, self._columns
        logs = self._log_depths()
        is_empty = np.isneginf(logs)
        self._note_empty_rows(is_empty)
        logs = np.where(is_empty, 0.0, logs - logs[~is_empty].mean())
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
        return replace(
            self._table.schema,
            depth=len(columns) - 1 if self._needs_adjusting and logs.any() else None,
            log_size_factors=len(columns) - 1,
            totals=self._totals,
            rows_without_reads=tuple(np.flatnonzero(is_empty).tolist()),
            size_factor=self._basis,
        )

    def _note_empty_rows(self, is_empty: Flags) -> None:
        if is_empty.all():
            raise InputError("Setting 'counts': its columns hold no reads. Name the genes.")
        if is_empty.any():
            rows = np.flatnonzero(is_empty).tolist()
            self.notes.append(
                f"Left out for having no reads at all: {len(rows):,} of {len(is_empty):,} rows "
                f"({examples(map(self._table.place, rows), len(rows), 'rows')}). Check whether "
                "those samples failed, or the treatment killed them."
            )

    def _require_counts(self, largest: float, fractional: int, nonzero: int) -> None:
        """Refuse logarithms. Estimated counts are fractional too, but some of them are large."""
        # AnnData's reader has judged the whole matrix, of which these may be a few rare genes.
        is_matrix = self._columns[self._counted[0]].part == "matrix"
        if largest < LARGEST_LOGARITHM and 2 * fractional > nonzero and not is_matrix:
            raise InputError(
                f"Setting 'counts': its columns hold fractions no larger than {largest:.3g}, which "
                "look like logarithms and not like raw counts. If they are logged already, drop "
                "'counts'. If they are estimated counts, round them."
            )

    def _log_depths(self) -> Floats:
        """Return the rows' log depths from a column of them, the median of ratios, or the totals.

        A row without reads has minus infinity.
        """
        values, totals = self._table.values, np.zeros(len(self._table.lines))
        abundances, filled = np.zeros((2, len(self._counted)))
        largest, fractional = 0.0, 0
        for place, position in enumerate(self._counted):
            counts = self._checked(position)
            totals += counts
            reads = counts[counts > 0]
            abundances[place], filled[place] = reads.sum(), len(reads)
            largest = reads.max(initial=largest)
            fractional += int(np.count_nonzero(reads != reads.round()))
        self._require_counts(largest, fractional, int(filled.sum()))
        has_reads = totals > 0
        never_zero = np.flatnonzero(filled == has_reads.sum()).tolist()
        given = self._given_depths(totals, abundances)
        if given is not None:
            return given
        depth_columns = [n for n, column in enumerate(self._columns) if column.name == DEPTH]
        is_deep = 2 * abundances[never_zero].sum() > abundances.sum()
        has_enough = len(never_zero) >= ENOUGH_ROWS
        if is_deep and not self._table.is_streamed and (has_enough or not depth_columns):
            # Unlike a total, the median is not moved by large changes in a few genes.
            self._basis = "the median of ratios, as in DESeq2"
            logs = np.log([values[self._counted[place]][has_reads] for place in never_zero])
            depths, is_safe = np.full(len(totals), -np.inf), has_enough
            depths[has_reads] = np.median(logs - logs.mean(axis=1, keepdims=True), axis=0)
        elif depth_columns and self._columns[depth_columns[0]].part == "annotation":
            # The reader gives a cell without reads a total of 1.
            depths = values[depth_columns[0]]
            return np.where(has_reads | (depths > 0), depths, -np.inf)
        else:
            depths, is_safe = _logarithms(totals), is_broad(abundances)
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
            if columns[position].kind != "number" or not (depths >= 0).all() or not depths.any():
                continue
            is_logged, has_reads = depths.max() < 2 * LARGEST_LOGARITHM, depths > 0
            logs = np.where(has_reads, depths, -np.inf) if is_logged else _logarithms(depths)
            # A year or a dose may be large too, but does not go with the totals.
            if (logs >= _logarithms(totals) - 1e-6).all() and _explains_totals(
                logs[has_reads], totals[has_reads]
            ):
                self._totals = None if is_logged and self._needs_adjusting else position
                self._needs_adjusting &= not is_logged
                self._basis = f"taken from the column {columns[position].name}"
                return logs
        largest = self._counted[int(abundances.argmax())]
        counts = values[largest]
        if len(self._counted) > 1 and (2 * counts >= totals).all() and counts.any():
            self._counted.remove(largest)
            self._basis = f"taken from the column {columns[largest].name}"
            columns[largest] = replace(columns[largest], part="annotation")
            self.notes.append(
                f"'{columns[largest].name}' exceeds the sum of the other counts in every row, so "
                "it is taken as the depth. If it is a gene, name the totals in 'adjust_for'."
            )
            return _logarithms(counts)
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


def _logarithms(depths: Floats) -> Floats:
    return np.log(depths, out=np.full(len(depths), -np.inf), where=depths > 0)


def _explains_totals(logs: Floats, totals: Floats) -> bool:
    """Return whether dividing by these depths makes the totals more alike."""
    log_totals = np.log1p(totals)
    return bool((log_totals - logs).var() < log_totals.var())
