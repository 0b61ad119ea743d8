"""The contrast of each experiment in each column, and what a trial and a screen must each supply.

A *contrast* is the shift in a column's mean between an experiment and its reference. `Comparison`
is implemented by `trials.arm_comparison.Arms` and `screens.screen_comparison.Interventions`. The
columns are contrasted in batches, which are laid out here with NumPy alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wvm.analysis.claims import DoseResponse, Estimate, SurvivalCurve, Within
from wvm.arrays import Flags, Floats, Integers, order_by
from wvm.study.roles import Study

# A batch has about so many cells, which makes a job of under a minute. It is worked through in
# chunks, which bound the job's memory. Both follow from the table alone, and never from the
# packing, since their shape can change how sums are rounded.
_CELLS_PER_BATCH = 2**28
CELLS_PER_CHUNK = 2**22

MEDIAN_SOURCE = "the median source"  # the reference of a screen that has too few controls


class Contrasts(NamedTuple):
    """Arrays of (experiments, columns). A contrast that the data cannot give has a NaN shift."""

    shift: Floats  # the difference of means, in the column's units
    variance: Floats  # of that estimate
    df: Floats  # the degrees of freedom of that variance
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
        return Contrasts(*np.where(known, self, unknown))

    def of(self, experiments: Integers | list[int], column: int = 0) -> "Contrasts":
        """Return some experiments' contrasts in a single column."""
        return Contrasts(*(values[experiments, column, None] for values in self))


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


class Response(NamedTuple):
    """One target, as a comparison needs it to report the sizes of its effects."""

    column: int
    outcome: str
    values: Floats  # on the comparison's rows; a censored survival time is negative
    wanted: list[int]  # the positions, in the comparison, of the experiments to report
    contrasts: Contrasts  # (wanted, 1)
    strata: dict[str, tuple[Flags, Contrasts]]  # each stratum's rows, and the contrasts among them


@dataclass(frozen=True)
class EffectSize:
    """The fields of an `Effect` that trials and screens estimate by different methods."""

    estimate: Estimate | None = None
    p_value: float | None = None
    ratio: Estimate | None = None
    is_exact: bool = False
    by_environment: dict[str, Within] = field(default_factory=dict)
    heterogeneity_p_value: float | None = None
    dose_response: DoseResponse | None = None
    curves: tuple[SurvivalCurve, ...] = ()


class Comparison(ABC):
    """Some experiments that are compared with their controls in one regression."""

    is_randomised = False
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
            parts = ((~gaps[:, columns[0]], columns) for columns in alike.values())
            found = self.contrasts_of([(among, values[among][:, same]) for among, same in parts])
            for whole, part in zip(result, found, strict=True):
                whole[:, np.concatenate(list(alike.values()))] = part
        return result

    def contrasts_on(self, among: Flags, values: Floats) -> Contrasts:
        """Return the contrasts on some of `rows`. `values` holds only these rows, and no gaps."""
        return self.contrasts_of([(among, values)])

    @abstractmethod
    def contrasts_of(self, parts: list[tuple[Flags, Floats]]) -> Contrasts:
        """Return the contrasts of several sets of columns side by side, each on its own rows."""

    @property
    def of_counts(self) -> "Comparison":
        """The comparison that serves the columns in `counts`."""
        return self

    def is_against_median(self, values: Floats, shifts: Floats) -> bool:
        """Return whether a column's shifts, (experiments,), are from the median experiment."""
        return False

    def contrasts_within(self, stratum: Flags, values: Floats) -> Contrasts:
        """Return the contrasts in one of a screen's strata. Only interventions have any."""
        return Contrasts.unknown(len(self.experiments), values.shape[1])

    def retested(self, target: int, linear: Contrasts) -> Contrasts:
        """Return the least-squares contrasts in a target, with the p-values that are reported."""
        return linear

    @abstractmethod
    def effect_sizes(self, response: Response, alpha: float) -> list[EffectSize]:
        """Return each wanted experiment's effect, with intervals at the level 1 - alpha."""

    @abstractmethod
    def slope(
        self, effect: Estimate, source_shift: tuple[float, float] | None, alpha: float
    ) -> Estimate | None:
        """Return an effect for one unit of its source, where that has a meaning.

        `source_shift` is the experiment's shift in the source's column, and its standard error.
        """

    @abstractmethod
    def totals(self, values: Floats) -> tuple[Floats, float]:
        """Return the sums of `values`, (rows,), in each experiment and in their reference."""


def in_order(study: Study, among: Flags) -> Integers:
    """Return the positions of these rows, ordered so that shuffling the table changes no sum."""
    rows = np.flatnonzero(among)
    first_target = study.table.values[study.roles.targets[0]][rows]
    return rows[order_by(study.ranks[rows], first_target)]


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
    """Return the columns of each chunk of a batch."""
    return _cut(study, batches_of(study)[batch], CELLS_PER_CHUNK)


def _cut(study: Study, columns: list[int], cells: int) -> list[list[int]]:
    size = max(cells // len(study.codes), 1)
    return [columns[start : start + size] for start in range(0, len(columns), size)]
