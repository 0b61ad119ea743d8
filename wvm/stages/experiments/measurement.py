"""Contrast every experiment in every column, once for all targets."""

from functools import cached_property
from typing import Any

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.experiments.contrasts import Contrasts
from wvm.data.rows.replicates import Replicates
from wvm.data.study import Study
from wvm.outcomes import outcome_named
from wvm.stages.experiments.arms import Arms
from wvm.stages.experiments.batches import batches_of, chunks_of, compared_columns
from wvm.stages.experiments.comparison import Comparison
from wvm.stages.experiments.interventions import Interventions


class Measurement:
    """A study's experiments, and their contrasts in its targets and candidates.

    The contrasts are (experiments, features). A feature is a numeric column, or an indicator of
    one value of a text column. `stored` holds the batches that jobs have computed already.
    """

    def __init__(
        self, study: Study, stored: list[Floats] | None = None, replicates: Replicates | None = None
    ) -> None:
        self.study, self._stored = study, stored
        self.replicates = replicates or study.roles.replicates
        declared = study.roles.experiments
        self.comparisons: list[Comparison] = [
            Arms(study, one, self.replicates) for one in declared.randomised
        ]
        if declared.interventions:
            self.comparisons.append(Interventions(study, self.replicates))
        self.experiments = [one for some in self.comparisons for one in some.experiments]
        self.candidates = set(study.roles.candidates)
        self.shared: dict[object, Any] = {}  # what one target works out that serves them all
        columns = compared_columns(study)
        # This is (features,), and holds each feature's position in the table.
        self.owners: Integers = np.repeat(columns, [self._width(column) for column in columns])

    def under(self, replicates: Replicates) -> "Measurement":
        """Return the same experiments with a plan's replicates, which a remedy may have changed."""
        if replicates == self.replicates:
            return self
        if replicates not in self.shared:
            self.shared[replicates] = Measurement(self.study, replicates=replicates)
        other: Measurement = self.shared[replicates]
        return other

    def _width(self, column: int) -> int:
        levels = len(self.study.table.schema.columns[column].levels)
        return levels if levels > 2 and column not in self.study.roles.models else 1

    def values(self, columns: list[int], rows: Integers) -> Floats:
        """Return the features of some columns on some rows, as (rows, features)."""
        features = []
        for column in columns:
            values = self.study.table.values[column][rows]
            if column in self.study.roles.models:
                features.append(self._scores(column, rows))
            elif self._width(column) == 1:
                features.append(values)
            else:
                gaps = np.isnan(values)
                features += [
                    np.where(gaps, np.nan, values == n) for n in range(self._width(column))
                ]
        return np.transpose(features)

    def _scores(self, target: int, rows: Integers) -> Floats:
        """Return an ordinal target's ranks, or a survival time's log-rank scores.

        A contrast of these is the score test of the target's own model.
        """
        values = self.study.measured(target, rows)
        filled = ~np.isnan(values)
        if filled.any():
            values[filled] = outcome_named(self.study.roles.models[target]).linearised(
                values[filled]
            )
        return values

    def batch(self, number: int) -> Floats:
        """Return the contrasts of one batch of columns, as (fields, experiments, features)."""
        chunks = []
        for columns in chunks_of(self.study, number):
            parts = [one.contrasts(self.values(columns, one.rows)) for one in self.comparisons]
            chunks.append(Contrasts.joined(parts, axis=0))
        return np.array(Contrasts.joined(chunks, axis=1))

    @cached_property
    def contrasts(self) -> Contrasts:
        batches = self._stored or [self.batch(n) for n in range(len(batches_of(self.study)))]
        return Contrasts(*np.concatenate(batches, axis=2))

    def rows_with(self, target: int) -> int:
        """Return how many of the compared rows have the target."""
        return int((self._is_compared & ~np.isnan(self.study.table.values[target])).sum())

    @cached_property
    def _is_compared(self) -> Flags:
        rows = np.concatenate([comparison.rows for comparison in self.comparisons])
        return np.bincount(rows, minlength=len(self.study.codes)) > 0

    @cached_property
    def own_experiments(self) -> Integers:
        """For each feature, the intervention that acts on its column alone, or -1."""
        own = np.full(len(self.study.table.schema.columns), -1)
        for position, experiment in enumerate(self.experiments):
            if len(experiment.columns) == 1 and not (experiment.members or experiment.randomised):
                own[experiment.columns[0]] = position
        return own[self.owners]

    @cached_property
    def acting_on(self) -> dict[int, list[int]]:
        """For each column that has any, its experiments: alone, or in a combination."""
        found: dict[int, list[int]] = {}
        for position, experiment in enumerate(self.experiments):
            for column in experiment.columns:
                found.setdefault(column, []).append(position)
        return found

    def feature_of(self, column: int) -> int:
        """Return the position among the features of a column's first."""
        return int(np.searchsorted(self.owners, column))

    def comparison_of(self, experiment: int) -> Comparison:
        ends = np.cumsum([len(comparison.experiments) for comparison in self.comparisons])
        return self.comparisons[int(np.searchsorted(ends, experiment, side="right"))]
