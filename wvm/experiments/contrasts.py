"""The shift that each experiment causes in each column, with its uncertainty.

What the two kinds of experiment, interventions and randomised columns, have in common.

Cut the columns into the batches that are contrasted together. This needs NumPy alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wvm.arrays import Flags, Floats, Integers
from wvm.study.roles import Study

# A batch has about so many cells, which makes a job of under a minute. It is worked through in
# chunks, which bound the job's memory. Both follow from the table alone, and never from the
# packing, since their shape can change how sums are rounded.
_CELLS_PER_BATCH = 2**28
CELLS_PER_CHUNK = 2**22


class Contrasts(NamedTuple):
    """Each is (experiments, columns). A contrast that the data cannot give has a NaN shift."""

    shift: Floats  # the difference of means, in the column's units
    variance: Floats  # of that estimate
    freedom: Floats  # the degrees of freedom of that variance
    p_value: Floats  # two-sided, that the experiment leaves the column alone
    # What the spread between many experiments has beyond that variance: a drift, or a response
    # that many of them share.
    unexplained: Floats

    @classmethod
    def unknown(cls, experiments: int, columns: int) -> "Contrasts":
        values = (np.nan, np.inf, 1.0, 1.0, 0.0)
        return cls(*(np.full((experiments, columns), value) for value in values))

    @classmethod
    def joined(cls, parts: Sequence["Contrasts"], axis: int) -> "Contrasts":
        """Return several sets of experiments (axis 0), or of columns (axis 1), as one."""
        return cls(*np.concatenate([np.array(part) for part in parts], axis=axis + 1))

    def where(self, known: Flags) -> "Contrasts":
        """Return these contrasts where `known` holds, and unknown ones elsewhere."""
        unknown = Contrasts.unknown(*self.shift.shape)
        return Contrasts(
            *(np.where(known, own, other) for own, other in zip(self, unknown, strict=True))
        )


@dataclass(frozen=True)
class Experiment:
    """One row of the contrasts: an intervention, or one arm of a randomised column."""

    source: str
    columns: tuple[int, ...]  # those acted on; several for a combination, none if not measured
    rows: int
    arm: str = ""  # empty where the source has only one experiment, or is a randomised dose
    reference: str = ""  # the arm or the controls that it is compared with
    randomised: bool = False
    members: tuple[str, ...] = ()  # the sources that a combination is made of


class Comparison(ABC):
    """Some experiments that are compared with their controls in one regression."""

    experiments: list[Experiment]
    rows: Integers  # positions in the table, in an order that follows their values alone
    clusters: Integers | None  # each row's replicate, if that is not the row

    def contrasts(self, values: Floats) -> Contrasts:
        """Return the contrasts of (rows, columns), each column on the rows where it is filled."""
        gaps = np.isnan(values)
        if len(values) > 1 and not gaps.any():
            return self.contrasts_on(np.ones(len(values), bool), values)
        alike: dict[bytes, list[int]] = {}
        for column in np.flatnonzero((~gaps).sum(axis=0) > 1).tolist():
            alike.setdefault(np.packbits(gaps[:, column]).tobytes(), []).append(column)
        result = Contrasts.unknown(len(self.experiments), values.shape[1])
        if alike:
            parts = ((~gaps[:, own[0]], own) for own in alike.values())
            found = self.contrasts_of([(among, values[among][:, own]) for among, own in parts])
            for whole, part in zip(result, found, strict=True):
                whole[:, np.concatenate(list(alike.values()))] = part
        return result

    def contrasts_on(self, among: Flags, values: Floats) -> Contrasts:
        """Return the contrasts on some of `rows`. `values` holds those alone, and has no gaps."""
        return self.contrasts_of([(among, values)])

    @abstractmethod
    def contrasts_of(self, parts: list[tuple[Flags, Floats]]) -> Contrasts:
        """Return the contrasts of several sets of columns side by side, each on its own rows."""

    @abstractmethod
    def terms(self, among: Flags) -> tuple[Floats, list[Floats], Integers]:
        """Return the same regression on some of `rows`, for a model that least squares cannot fit.

        That is the experiments as (experiments, rows), the features that are adjusted for, and
        each row's stratum.
        """

    @abstractmethod
    def totals(self, values: Floats) -> tuple[Floats, float]:
        """Return the sums of `values`, (rows,), in each experiment and in their reference."""


def in_order(study: Study, among: Flags) -> Integers:
    """Return the positions of these rows, ordered so that shuffling the table changes no sum."""
    rows = np.flatnonzero(among)
    first_target = study.table.values[study.roles.targets[0]][rows]
    return rows[np.lexsort((first_target, study.ranks[rows]))]


def compared_columns(study: Study) -> list[int]:
    """Return the targets and all that could carry an effect, in the table's order.

    A date or a mostly empty column is no candidate, but an experiment may well act through it.
    """
    columns = study.table.schema.columns
    targets = [
        t for t in study.roles.targets if len(columns[t].levels) <= 2 or t in study.roles.models
    ]
    mediators = [c for c in study.roles.aside_as("mostly_empty", "date") if not columns[c].fault]
    return sorted({*targets, *study.roles.candidates, *mediators})


def batches_of(study: Study) -> list[list[int]]:
    """Return the columns of each batch, or no batch if the study has no experiments."""
    if not study.roles.experiments:
        return []
    return _cut(study, compared_columns(study), _CELLS_PER_BATCH)


def chunks_of(study: Study, batch: int) -> list[list[int]]:
    return _cut(study, batches_of(study)[batch], CELLS_PER_CHUNK)


def _cut(study: Study, columns: list[int], cells: int) -> list[list[int]]:
    size = max(cells // len(study.codes), 1)
    return [columns[start : start + size] for start in range(0, len(columns), size)]
