"""What the two kinds of experiment, interventions and randomised columns, have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.experiments.contrasts import Contrasts
from wvm.data.study import Study

# A column names the units of assignment only if none of its values has more of the rows than this.
_LARGEST_UNIT = 0.25
# Its groups may be mixed by this share of what chance would give, since a few rows get miscoded.
_MOST_MIXING = 0.1


@dataclass(frozen=True)
class Experiment:
    """One row of the contrasts: an intervention, or one arm of a randomised column."""

    source: str
    columns: tuple[int, ...]  # those acted on; several for a combination, none if not measured
    rows: int
    arm: str = ""  # empty for an intervention or a dose
    reference: str = ""  # the arm that it is compared with
    randomised: bool = False
    members: tuple[str, ...] = ()  # the sources that a combination is made of


class Comparison(ABC):
    """Some experiments that are compared with their controls in one regression."""

    experiments: list[Experiment]
    rows: Integers  # positions in the table, in an order that follows their values alone
    notes: list[str]  # what was decided about the design that the user should know
    units: int | None = None  # the column that was found to name the units of assignment

    def contrasts(self, values: Floats) -> Contrasts:
        """Return the contrasts of (rows, columns), each column on the rows where it is filled."""
        gaps = np.isnan(values)
        if len(values) > 1 and not gaps.any():
            return self.contrasts_on(np.ones(len(values), bool), values)
        result = Contrasts.unknown(len(self.experiments), values.shape[1])
        alike: dict[bytes, list[int]] = {}
        for column in range(values.shape[1]):
            alike.setdefault(np.packbits(gaps[:, column]).tobytes(), []).append(column)
        for columns in alike.values():
            filled = ~gaps[:, columns[0]]
            if filled.sum() > 1:
                own = self.contrasts_on(filled, values[filled][:, columns])
                for whole, part in zip(result, own, strict=True):
                    whole[:, columns] = part
        return result

    @abstractmethod
    def contrasts_on(self, among: Flags, values: Floats) -> Contrasts:
        """Return the contrasts on some of `rows`. `values` holds those alone, and has no gaps."""

    @abstractmethod
    def terms(self, among: Flags) -> tuple[Floats, list[Floats], Integers]:
        """Return the same regression on some of `rows`, for a model that least squares cannot fit.

        That is the experiments as (experiments, rows), the features that are adjusted for, and
        each row's site.
        """


def in_order(study: Study, among: Flags) -> Integers:
    """Return the positions of these rows, ordered so that shuffling the table changes no sum."""
    rows = np.flatnonzero(among)
    first_target = study.table.values[study.roles.targets[0]][rows]
    return rows[np.lexsort((first_target, study.ranks[rows]))]


def codes_of(*labellings: Floats | Integers) -> Integers:
    """Return a code from 0 for each combination of labels. An empty cell is a label too."""
    codes = np.zeros(len(labellings[0]), np.intp)
    for labels in labellings:
        distinct, own = np.unique(labels, return_inverse=True)
        codes = np.unique(codes * len(distinct) + own, return_inverse=True)[1]
    return codes


def is_constant_within(assigned: Integers, groups: Integers) -> bool:
    """Return whether all the rows of each group had the same assignment. Both are codes from 0."""
    return bool(codes_of(groups, assigned).max() == groups.max())


def undeclared_units(
    study: Study, rows: Integers, assigned: Integers, strata: Integers
) -> tuple[int, Integers] | None:
    """Return the position and the codes of a column whose groups of rows were assigned together.

    If rows had been assigned one by one, most groups would be mixed. So such a column names the
    wells or the clusters, whether or not `subject` says so. Of several, the coarsest is taken.
    """
    found = []
    by_chance = _mixing(assigned, strata)
    for column in study.roles.groupings:
        values = study.table.values[column][rows]
        # A row without a label is a group of its own.
        alone = np.isnan(values) * np.arange(1, len(rows) + 1)
        # Each site may number its clusters from 1.
        for groups in (codes_of(values, alone), codes_of(values, alone, strata)):
            sizes = np.bincount(groups)
            if sizes.mean() < 2 or sizes.max() > _LARGEST_UNIT * len(rows):
                continue
            many = len(sizes) >= 2 * (assigned.max() + 1)
            if many and _mixing(assigned, groups) <= _MOST_MIXING * by_chance:
                found.append((column, groups))
                break
    return min(found, key=lambda pair: pair[1].max(), default=None)


def _mixing(assigned: Integers, groups: Integers) -> float:
    """Return the chance that a row and another of its group were assigned differently."""
    others = np.bincount(groups)[groups] - 1
    cells = codes_of(groups, assigned)
    unlike = others - (np.bincount(cells)[cells] - 1)
    return float((unlike / np.maximum(others, 1)).sum() / max((others > 0).sum(), 1))
