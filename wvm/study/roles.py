"""The records of a study: the role of each column, and the environment of each row.

`split` in split.py makes them. They hold for every target, and a target's `Plan` starts from them.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from wvm.arrays import Flags, Floats, Integers
from wvm.experiments.declared import is_screen
from wvm.study import target_scales
from wvm.study.named_columns import Before
from wvm.study.replicates import Experiments, Replicates
from wvm.study.table import Table
from wvm.study.target_scales import Event
from wvm.study.timing import Timing

StudyKind = Literal["observations", "trial", "screen"]


@dataclass(frozen=True)
class Aside:
    """Why a column is no candidate."""

    code: Literal["date", "identifier", "empty", "constant", "mostly_empty", "alias"]
    text: str


@dataclass(frozen=True)
class Roles:
    """What each column is used for. Columns are given by their positions in the table."""

    environments: tuple[str, ...]
    targets: tuple[int, ...]
    candidates: tuple[int, ...]  # the usable columns that may be causes
    set_aside: dict[int, Aside]  # the columns that were offered, but are not usable
    always_test: tuple[int, ...]
    blocks: dict[str, tuple[int, ...]]
    intervened: dict[int, tuple[int, ...]]  # the environments that act on each column
    replicates: Replicates  # as far as the settings and the design tell
    adjusted: dict[int, bool]  # the columns in `adjust_for`, and whether each is categorical
    free_offsets: bool  # whether the environments themselves are adjusted for
    groupings: tuple[int, ...]  # columns that may name subjects or batches
    warnings: tuple[str, ...]
    routine: tuple[str, ...] = ()  # the warnings that only give the form of an adjustment
    experiments: Experiments = field(default_factory=Experiments)
    event: Event | None = None
    models: dict[int, str] = field(default_factory=dict)  # the ordinal and the survival targets
    before: Before = field(default_factory=Before)
    exposures: tuple[int, ...] = ()  # the columns that the study is about
    curves: tuple[int, ...] = ()  # recurring whole numbers in `adjust_for` that act by a spline
    labelling: tuple[int, ...] = ()  # the columns in `environment`
    cut: int | None = None  # the column in `split_on`
    contrasts_alone: str = ""  # why only the experiment route can run, if that is so
    timing: Timing = field(default_factory=Timing)

    @property
    def manipulated(self) -> set[int]:
        """Return the columns that have had an experiment."""
        return {*self.intervened, *self.experiments.arms}

    @cached_property
    def is_screen(self) -> bool:
        """Whether the environments act on many things, as in a screen of genes."""
        return is_screen(self.intervened, self.experiments, self.targets)

    @property
    def kind(self) -> StudyKind:
        """The kind of study. A trial is any study with experiments that is no screen."""
        if self.is_screen:
            return "screen"
        return "trial" if self.experiments else "observations"

    def after(self, target: int) -> set[int]:
        """Return the other targets that `before` puts after this target, and not also before it."""
        precedes_all = target in self.before.every_target
        later = {other for other, columns in self.before.by_target.items() if target in columns}
        return (set(self.targets) if precedes_all else later) - self.before.of(target) - {target}

    def aside_as(self, *codes: str) -> list[int]:
        """Return the columns that were set aside for any of these reasons."""
        return [column for column, why in self.set_aside.items() if why.code in codes]


@dataclass(frozen=True)
class Study:
    """A table with its roles. `codes`, `complete` and `ranks` have an entry for each row."""

    table: Table
    roles: Roles
    codes: Integers  # each row's environment, or -1 if it has none
    complete: Flags  # whether a row has an environment, a subject and all that is adjusted for
    ranks: Integers  # the rows' order by their values alone, to break a target's ties
    products: Floats | None = None  # of all candidates, if the targets share them

    def measured(self, target: int, rows: Integers) -> Floats:
        """Return a target's values on some rows, as a new array.

        A worded scale gives its steps from 1, and a survival time gives a signed rank.
        """
        column, values = self.table.schema.columns[target], self.table.values[target].take(rows)
        event = self.roles.event
        if event:
            ended = self.table.values[event.column][rows]
            times = np.where(np.isnan(ended), np.nan, values)
            return target_scales.signed_times(times, ended == event.value)
        is_worded = target in self.roles.models and len(column.levels) > 2
        return target_scales.steps_of(column, values) if is_worded else np.array(values)
