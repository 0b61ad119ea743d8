"""The declared experiments, and the replicates: the groups of rows that count as independent.

Each row is a replicate, unless the user names a `subject`, the experiments were assigned to whole
groups, or the residuals show that rows are alike (analysis/dependence.py). Every route uses the
same replicates. Environments are given by their codes, and columns by their positions.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wvm.arrays import Floats, Integers, codes_of
from wvm.significance import LEAST_REPLICATES
from wvm.study.table import DesignRow, Schema, Table


@dataclass(frozen=True)
class Intervention:
    """The environments that act on one source. An environment may be in several interventions."""

    source: str  # the column's name, or the name in the label if that is no column
    column: int | None  # its position in the table
    environments: tuple[int, ...]
    arm: str = ""  # what tells it from others on the same source, such as a direction or a dose
    controls: tuple[int, ...] = ()  # the environments that it is compared with, if not all controls


@dataclass(frozen=True)
class Randomised:
    """A column that was assigned at random."""

    column: int
    # The stored value of the arm that the others are compared with. A numeric dose has none.
    reference: float | None


@dataclass(frozen=True)
class Experiments:
    """A study's interventions, controls and randomised columns. Contrasts use nothing else."""

    interventions: tuple[Intervention, ...] = ()
    controls: tuple[int, ...] = ()
    # Each environment's label without its strata: one guide under two conditions has one label.
    guides: tuple[str, ...] = ()
    strata: tuple[int, ...] = ()  # the columns in `environment` that hold no perturbations
    labelling: tuple[int, ...] = ()  # all the columns in `environment`
    from_labels: bool = False  # whether the labels or a design gave the interventions
    guessed: tuple[DesignRow, ...] = ()  # how the labels were read, if that was not sure
    randomised: tuple[Randomised, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.interventions or self.randomised)

    def bear_on(self, target: int) -> bool:
        """Return whether anything but the target itself was acted on or randomised."""
        columns = [intervention.column for intervention in self.interventions]
        return any(column != target for column in [*columns, *self.arms])

    def guide_codes(self) -> Integers:
        """Return a code for each environment. Environments with the same guide share a code."""
        return np.unique(self.guides, return_inverse=True)[1]

    @property
    def arms(self) -> dict[int, float | None]:
        """Each randomised column's reference."""
        return {factor.column: factor.reference for factor in self.randomised}


@dataclass(frozen=True)
class Replicates:
    """How the rows are grouped into replicates, and on what basis."""

    basis: Literal["rows", "subject", "assignment", "residuals"] = "rows"
    column: int | None = None  # the position of the column that labels them
    stretch: int = 0  # without such a column, about how many consecutive rows make a replicate
    mixed: float = 0.0  # the share of the assigned groups that had several arms
    arms: tuple[int, ...] = ()  # the randomised columns
    by_environment: tuple[int, ...] = ()  # the arms that were assigned to whole environments

    @property
    def are_units(self) -> bool:
        """Whether the groups were named or assigned whole, and are not merely alike."""
        return self.basis == "subject" or (self.basis == "assignment" and not self.mixed)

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
            members = np.flatnonzero(environments == code)
            members = members[np.argsort(rows[members])]
            places = np.arange(len(members))
            arms = codes_of(0 * places, *(table.values[c][rows[members]] for c in self.arms))
            opens_run = np.diff(arms, prepend=-1) != 0
            if opens_run.sum() >= LEAST_REPLICATES:
                places = np.maximum.accumulate(places * opens_run)
            count = max(len(members) // self.stretch, LEAST_REPLICATES)
            stretches[members] = places * count // len(members)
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
    """Return the units that were assigned. A label that mixes arms is taken to recur by site."""
    return labels if is_constant_within(assigned, labels) else codes_of(labels, sites)


def is_constant_within(assigned: Integers, groups: Integers) -> bool:
    """Return whether all the rows of each group had the same assignment. Both are codes from 0."""
    return bool(codes_of(groups, assigned).max() == groups.max())


def groups_of(values: Floats) -> Integers:
    """Return a code for each label, and one more for each row without a label."""
    return codes_of(values, np.isnan(values) * np.arange(1, len(values) + 1))
