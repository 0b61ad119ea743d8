"""All of a target's candidates as one array, for preselection."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.scaling import standardise
from wvm.data.sample import Sample
from wvm.data.terms import encode
from wvm.errors import InputError
from wvm.outcomes import Outcome


@dataclass(frozen=True)
class Encoded:
    """The candidates that vary, standardised and adjusted. An empty cell holds the mean."""

    columns: Floats  # (width, rows); a text candidate has an indicator for each value
    owners: Integers  # (width,): each column's position in the table
    target: Floats  # (rows,)
    filled: Floats  # (width,): the share of each column that is not empty

    def of(self, predictors: Collection[int]) -> "Encoded":
        """Return the columns of only these predictors."""
        inside = np.isin(self.owners, list(predictors))
        return Encoded(self.columns[inside], self.owners[inside], self.target, self.filled[inside])


def encode_candidates(sample: Sample, offered: list[int], outcome: Outcome) -> Encoded:
    """Return the offered columns and the target on the sample, less what is adjusted for."""
    study, rows, target, nuisance = sample.study, sample.rows, sample.plan.target, sample.nuisance
    encoded = [(owner, values) for owner in offered for values in encode(study, owner, rows)]
    columns = np.array([values for _, values in encoded]).reshape(-1, len(rows))
    owners = np.array([owner for owner, _ in encoded], int)
    filled = np.ones(len(encoded))
    for position, column in enumerate(columns):
        gaps = np.isnan(column)
        if gaps.any():
            column[gaps] = column[~gaps].mean()
            filled[position] = 1 - gaps.mean()

    values = outcome.linearised(study.measured(target, rows))
    for column in (*columns, values):
        standardise(column)
        if nuisance:
            column[:] = nuisance.remove(column)
            standardise(column)
    if not values.any():
        name = study.table.schema.columns[target].name
        raise InputError(
            f"Nothing is left of the target '{name}' after 'adjust_for'. Adjust for less."
        )
    everything = Encoded(columns, owners, values, filled)
    if nuisance:
        return everything.of(set(owners[columns.any(axis=1)].tolist()))
    return everything
