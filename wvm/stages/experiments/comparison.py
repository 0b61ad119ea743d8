"""What the two kinds of experiment, interventions and randomised columns, have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.experiments.contrasts import Contrasts
from wvm.data.study import Study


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
