"""The unit of replication: the groups of rows that count as independent of each other.

It is the row, unless the user names a `subject`, the experiments were assigned to whole groups, or
the residuals show that rows are alike (stages/checks/dependence.py). Every route uses the same one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers, codes_of
from wvm.core.levels import LEAST_REPLICATES
from wvm.data.columns.identifiers import LARGEST_GROUP
from wvm.data.experiments.records import Experiments
from wvm.data.tables.table import Schema, Table

# Groups that were assigned whole may be mixed by this share of what chance would give, since a few
# rows get miscoded.
_MOST_MIXING = 0.1


@dataclass(frozen=True)
class Replicates:
    basis: Literal["rows", "subject", "assignment", "residuals"] = "rows"
    column: int | None = None  # the position of the column that labels them
    stretch: int = 0  # without such a column, about how many rows in a row make one
    arms: tuple[int, ...] = ()  # the randomised columns
    by_environment: tuple[int, ...] = ()  # those of them that whole environments were given

    def labels(self, table: Table, rows: Integers, environments: Integers) -> Integers | None:
        """Return a code from 0 for each row's replicate, or None if each row is one.

        `environments` codes the environments of these rows. A row without a label stands alone.
        """
        if self.column is not None:
            return _groups(table.values[self.column][rows])
        return self._stretches(table, rows, environments) if self.stretch else None

    def described(self, schema: Schema) -> Iterator[str]:
        """Yield a sentence on each choice that the user did not make."""
        name = "" if self.column is None else schema.columns[self.column].name
        if self.basis == "assignment":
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


def by_design(
    table: Table,
    codes: Integers,
    complete: Flags,
    experiments: Experiments,
    subject: int | None,
    discrete: list[int],
) -> Replicates:
    """Return the coarsest of the `subject` and the groups that were assigned together.

    If rows had been assigned one by one, most groups would be mixed. So a column in `discrete`
    whose groups are not names the wells or the clusters, whether or not `subject` says so.
    """
    found = Replicates("rows" if subject is None else "subject", subject, arms=(*experiments.arms,))
    counts = {}
    for column, rows, assigned, sites in _assignments(table, codes, complete, experiments):
        if column is not None and sites.any() and is_constant_within(assigned, sites):
            found = replace(found, by_environment=(*found.by_environment, column))
            continue
        subjects = len(rows)
        if subject is not None:
            subjects = units_of(_groups(table.values[subject][rows]), assigned, sites).max() + 1
        for other in discrete:
            count = _assigned_together(_groups(table.values[other][rows]), assigned, sites)
            if 0 < count < subjects:
                counts[other] = count
    if not counts:
        return found
    return replace(found, basis="assignment", column=min(counts, key=counts.__getitem__))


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


def _groups(values: Floats) -> Integers:
    return codes_of(values, np.isnan(values) * np.arange(1, len(values) + 1))


def _assignments(
    table: Table, codes: Integers, complete: Flags, experiments: Experiments
) -> Iterator[tuple[int | None, Integers, Integers, Integers]]:
    """Yield each randomised column, then None for the interventions, with rows, arms and sites."""
    for column in experiments.arms:
        rows = np.flatnonzero(complete & ~np.isnan(table.values[column]))
        if len(rows):
            sites = sites_of(table, codes, experiments, column, rows)
            yield column, rows, codes_of(table.values[column][rows]), sites
    acting = [code for one in experiments.interventions for code in one.environments]
    rows = np.flatnonzero(complete & np.isin(codes, [*acting, *experiments.controls]))
    if acting and len(rows):
        guides = np.unique(experiments.guides, return_inverse=True)[1]
        yield None, rows, codes_of(guides[codes[rows]]), 0 * rows


def _assigned_together(labels: Integers, assigned: Integers, sites: Integers) -> int:
    """Return the number of a label's groups if they were assigned whole, and otherwise 0."""
    sizes = np.bincount(labels)
    # A copy of the arm has too few values, and a dose that the controls lack has one too large.
    if len(sizes) < 2 * (assigned.max() + 1) or sizes.max() > LARGEST_GROUP * len(labels):
        return 0
    groups = units_of(labels, assigned, sites)
    count = int(groups.max()) + 1
    unmixed = _mixing(assigned, groups) <= _MOST_MIXING * _mixing(assigned, sites)
    return count if unmixed and 2 * count <= len(labels) else 0


def _mixing(assigned: Integers, groups: Integers) -> float:
    """Return the chance that a row and another of its group were assigned differently."""
    others = np.bincount(groups)[groups] - 1
    cells = codes_of(groups, assigned)
    unlike = others - (np.bincount(cells)[cells] - 1)
    return float((unlike / np.maximum(others, 1)).sum() / max((others > 0).sum(), 1))
