"""Contrast every experiment in every column, once for all targets."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from wvm.arrays import Flags, Floats, Integers
from wvm.experiments.contrasts import (
    Comparison,
    Contrasts,
    batches_of,
    chunks_of,
    compared_columns,
    in_order,
)
from wvm.regression.outcomes import outcome_named
from wvm.screens.screen_comparison import comparisons_of
from wvm.significance import CLEAR
from wvm.study.environments import LEAST_ROWS
from wvm.study.replicates import Replicates
from wvm.study.roles import Study
from wvm.study.table import COUNTS_SCALE, MOST_LEVELS
from wvm.trials.arm_comparison import Arms

T = TypeVar("T")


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
            Arms(study, column, self.replicates) for column in declared.randomised
        ]
        self.comparisons += comparisons_of(study, self.replicates)
        self.experiments = [
            experiment for each in self.comparisons for experiment in each.experiments
        ]
        self.candidates = set(study.roles.candidates)
        self._shared: dict[object, Any] = {}
        columns = compared_columns(study)
        # This is (features,), and holds each feature's position in the table.
        self.owners: Integers = np.repeat(columns, [self._width(column) for column in columns])

    def under(self, replicates: Replicates) -> "Measurement":
        """Return the same experiments with a plan's replicates, which a remedy may have changed."""
        if replicates == self.replicates:
            return self
        return self.once(replicates, lambda: Measurement(self.study, replicates=replicates))

    def once(self, key: object, make: Callable[[], T]) -> T:
        """Return something that serves all targets, making it if none has yet."""
        if key not in self._shared:
            self._shared[key] = make()
        made: T = self._shared[key]
        return made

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

        These let least squares compare the target with its possible mediators.
        """
        values = self.study.measured(target, rows)
        filled = ~np.isnan(values)
        if filled.any():
            values[filled] = outcome_named(self.study.roles.models[target]).linearised(
                values[filled]
            )
        return values

    def batch(self, number: int) -> Floats:
        """Return the contrasts of one batch of columns, as (fields, experiments, features).

        Those over all rows come first. The same experiments then follow for each stratum.
        """
        chunks = []
        for columns in chunks_of(self.study, number):
            every = [(each, self.values(columns, each.rows)) for each in self.comparisons]
            parts = [self._overall(each, columns, values) for each, values in every]
            for inside in self.strata.values():
                parts += [
                    self._contrasts(each, columns, values, inside[each.rows])
                    for each, values in every
                ]
            chunks.append(Contrasts.joined(parts, axis=0))
        return np.array(Contrasts.joined(chunks, axis=1))

    def _contrasts(
        self,
        comparison: Comparison,
        columns: list[int],
        values: Floats,
        within: Flags | None = None,
    ) -> Contrasts:
        """Return the contrasts of some columns, overall or in a stratum, each by its model."""

        def by(model: Comparison, some: Floats) -> Contrasts:
            return model.contrasts(some) if within is None else model.contrasts_within(within, some)

        counted = self.are_counts(columns)
        if not counted.any() or comparison.of_counts is comparison:
            return by(comparison, values)
        if counted.all():
            return by(comparison.of_counts, values)
        contrasts = np.array(Contrasts.unknown(len(comparison.experiments), len(counted)))
        contrasts[..., counted] = by(comparison.of_counts, values[:, counted])
        contrasts[..., ~counted] = by(comparison, values[:, ~counted])
        return Contrasts(*contrasts)

    def are_counts(self, columns: list[int]) -> Flags:
        """Return whether each feature of these columns is in `counts`, and is no ordinal target."""
        described, models = self.study.table.schema.columns, self.study.roles.models
        counted = [described[c].scale == COUNTS_SCALE and c not in models for c in columns]
        return np.repeat(counted, [self._width(column) for column in columns])

    def _overall(self, comparison: Comparison, columns: list[int], values: Floats) -> Contrasts:
        contrasts = np.array(self._contrasts(comparison, columns, values))
        roles = self.study.roles
        for target in {*(roles.targets if comparison.is_randomised else roles.models)} & {*columns}:
            feature = [self.feature_of(target) - self.feature_of(columns[0])]
            linear = Contrasts(*contrasts[..., feature])
            contrasts[..., feature] = comparison.retested(target, linear)
        return Contrasts(*contrasts)

    @cached_property
    def strata(self) -> dict[str, Flags]:
        """The rows of each condition under which the interventions were made, if those are few."""
        table, columns = self.study.table, self.study.roles.experiments.strata
        if not columns or table.is_streamed:
            return {}
        cells = np.array([table.values[column] for column in columns])
        kinds = np.unique(cells[:, self.study.codes >= 0], axis=1).T
        levels = [table.schema.columns[column].levels for column in columns]
        labels = (
            " / ".join(names[int(n)] for names, n in zip(levels, k, strict=True)) for k in kinds
        )
        if not 1 < len(kinds) <= MOST_LEVELS:
            return {}
        return {
            label: (kind == cells.T).all(axis=1) for label, kind in zip(labels, kinds, strict=True)
        }

    @cached_property
    def _all_contrasts(self) -> Floats:
        batches = self._stored or [self.batch(n) for n in range(len(batches_of(self.study)))]
        every = batches[0] if len(batches) == 1 else np.concatenate(batches, axis=2)
        return every.reshape(
            len(every), 1 + len(self.strata), len(self.experiments), len(self.owners)
        )

    @cached_property
    def contrasts(self) -> Contrasts:
        return Contrasts(*self._all_contrasts[:, 0])

    def within_strata(self, feature: int) -> Contrasts:
        """Return the contrasts in one feature, as (strata, experiments)."""
        return Contrasts(*self._all_contrasts[:, 1:, :, feature])

    def rows_with(self, target: int) -> int:
        """Return how many of the compared rows have the target."""
        return int((~np.isnan(self.study.table.values[target][self.rows])).sum())

    @cached_property
    def rows(self) -> Integers:
        """The rows that are in any comparison."""
        rows = np.concatenate([comparison.rows for comparison in self.comparisons])
        return in_order(self.study, np.bincount(rows, minlength=len(self.study.codes)) > 0)

    @cached_property
    def strongest_interventions(self) -> Integers:
        """For each feature, the intervention on its column alone that moves it most, or -1."""
        strongest, p_values = np.full(len(self.owners), -1), self.contrasts.p_value
        for column, positions in self.acting_on.items():
            described = ((position, self.experiments[position]) for position in positions)
            alone = [
                position for position, each in described if not (each.members or each.randomised)
            ]
            features = self.features_of(column)
            if alone:
                strongest[features] = np.take(alone, p_values[alone, features].argmin(axis=0))
        return strongest

    @cached_property
    def is_perturbed(self) -> Flags:
        """Whether each feature is clearly moved by an intervention on its column."""
        strongest, features = self.strongest_interventions, np.arange(len(self.owners))
        return (strongest >= 0) & (self.contrasts.p_value[strongest, features] < CLEAR)

    @cached_property
    def has_cells(self) -> bool:
        """Whether most experiments have enough rows to show how columns correlate within them."""
        return bool(np.median([each.rows for each in self.experiments]) >= LEAST_ROWS)

    @cached_property
    def is_set_aside(self) -> Flags:
        return np.isin(self.owners, list(self.study.roles.set_aside))

    @cached_property
    def acting_on(self) -> dict[int, list[int]]:
        """For each column that has any, its experiments: alone, or in a combination."""
        found: dict[int, list[int]] = {}
        for position, experiment in enumerate(self.experiments):
            for column in experiment.columns:
                found.setdefault(column, []).append(position)
        return found

    def feature_of(self, column: int) -> int:
        """Return the position of a column's first feature."""
        return self._firsts[column]

    def features_of(self, column: int) -> slice:
        """Return a column's features. A column that is not compared has none."""
        return slice(self._firsts[column], self._firsts[column + 1])

    @cached_property
    def _firsts(self) -> list[int]:
        columns = np.arange(len(self.study.table.schema.columns) + 1)
        return np.searchsorted(self.owners, columns).tolist()

    def comparison_of(self, experiment: int) -> Comparison:
        ends = np.cumsum([len(comparison.experiments) for comparison in self.comparisons])
        return self.comparisons[int(np.searchsorted(ends, experiment, side="right"))]
