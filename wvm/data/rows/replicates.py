"""The unit of replication: the groups of rows that count as independent of each other.

It is the row, unless the user names a `subject`, the experiments were assigned to whole groups, or
the residuals show that rows are alike (stages/checks/dependence.py). Every route uses the same one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wvm.core.arrays import Floats, Integers, codes_of
from wvm.core.levels import LEAST_REPLICATES
from wvm.data.experiments.records import Experiments
from wvm.data.tables.table import Schema, Table


@dataclass(frozen=True)
class Replicates:
    basis: Literal["rows", "subject", "assignment", "residuals"] = "rows"
    column: int | None = None  # the position of the column that labels them
    stretch: int = 0  # without such a column, about how many rows in a row make one
    mixed: float = 0.0  # the share of the assigned groups that had several arms
    arms: tuple[int, ...] = ()  # the randomised columns
    by_environment: tuple[int, ...] = ()  # those of them that whole environments were given

    def labels(self, table: Table, rows: Integers, environments: Integers) -> Integers | None:
        """Return a code from 0 for each row's replicate, or None if each row is one.

        `environments` codes the environments of these rows. A row without a label stands alone.
        """
        if self.column is not None:
            return groups_of(table.values[self.column][rows])
        return self._stretches(table, rows, environments) if self.stretch else None

    def described(self, schema: Schema) -> Iterator[str]:
        """Yield a sentence on each choice that the user did not make."""
        name = "" if self.column is None else schema.columns[self.column].name
        if self.basis == "assignment" and self.mixed:
            yield (
                f"Rows with the same '{name}' share their treatment more often than chance "
                f"allows, so those groups count as the replicates. But {self.mixed:.0%} of them "
                "had more than one treatment, which can blur its effect."
            )
        elif self.basis == "assignment":
            yield (
                f"Rows with the same '{name}' had the same treatment, so those groups were taken "
                "to have been assigned whole, and count as the replicates."
            )
        elif self.basis == "residuals" and name:
            yield (
                f"Rows with the same '{name}' have alike residuals, so they were analysed as "
                f"repeated measures, as under subject: {name}."
            )
        elif self.basis == "residuals":
            runs = ", or whole runs of one arm," if self.arms else ""
            yield (
                "Each row's residual follows that of the row before it, so stretches of about "
                f"{self.stretch:,} rows{runs} were taken as the replicates."
            )
        for column in self.by_environment:
            yield (
                f"'{schema.columns[column].name}' is constant within each environment, so whole "
                "environments were taken to have been randomised, and count as its replicates."
            )

    def _stretches(self, table: Table, rows: Integers, environments: Integers) -> Integers:
        """Cut each environment's rows, in the file's order, but not within a run of one arm."""
        stretches = np.zeros(len(rows), int)
        for code in np.unique(environments):
            own = np.flatnonzero(environments == code)
            own = own[np.argsort(rows[own])]
            places = np.arange(len(own))
            arms = codes_of(0 * places, *(table.values[c][rows[own]] for c in self.arms))
            opens_run = np.diff(arms, prepend=-1) != 0
            if opens_run.sum() >= LEAST_REPLICATES:
                places = np.maximum.accumulate(places * opens_run)
            count = max(len(own) // self.stretch, LEAST_REPLICATES)
            stretches[own] = places * count // len(own)
        return codes_of(environments, stretches)


def sites_of(
    table: Table, codes: Integers, experiments: Experiments, column: int, rows: Integers
) -> Integers:
    """Return the groups that a randomised column was assigned within, as codes from 0."""
    if column not in experiments.labelling:
        return codes_of(codes[rows])
    # The column is in `environment`, so the sites are made by the others that are.
    others = set(experiments.labelling).difference(experiments.arms)
    return codes_of(0 * rows, *(table.values[other][rows] for other in others))


def units_of(labels: Integers, assigned: Integers, sites: Integers) -> Integers:
    """Return the labels, told apart by site if they mix arms: each site may count from 1."""
    return labels if is_constant_within(assigned, labels) else codes_of(labels, sites)


def is_constant_within(assigned: Integers, groups: Integers) -> bool:
    """Return whether all the rows of each group had the same assignment. Both are codes from 0."""
    return bool(codes_of(groups, assigned).max() == groups.max())


def groups_of(values: Floats) -> Integers:
    """Return a code for each label, and one more for each row without a label."""
    return codes_of(values, np.isnan(values) * np.arange(1, len(values) + 1))
