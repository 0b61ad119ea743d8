"""All of a target's candidates as one array, for preselection."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.regression.generalised import Family
from wvm.data.matrices import encode, nuisance_of, standardise
from wvm.data.study import Study
from wvm.errors import InputError


@dataclass(frozen=True)
class Encoded:
    """The candidates that vary, standardised and adjusted. An empty cell holds the mean."""

    columns: Floats  # (width, rows)
    owners: Integers  # each column's position in the table
    target: Floats
    filled: Floats  # the share of each column that is not empty

    def of(self, predictors: Collection[int]) -> "Encoded":
        inside = np.isin(self.owners, list(predictors))
        return Encoded(self.columns[inside], self.owners[inside], self.target, self.filled[inside])


def encode_candidates(
    study: Study, offered: list[int], target: int, rows: Integers, family: Family | None
) -> Encoded:
    encoded = [(c, values) for c in offered for values in encode(study, c, rows)]
    columns = np.array([values for _, values in encoded]).reshape(-1, len(rows))
    owners, filled = np.array([owner for owner, _ in encoded], int), np.ones(len(encoded))
    values = np.array(study.table.values[target].take(rows))
    values = np.log1p(values) if family == "count" else values
    for position, column in enumerate(columns):
        if (gaps := np.isnan(column)).any():
            column[gaps], filled[position] = column[~gaps].mean(), 1 - gaps.mean()
    nuisance = nuisance_of(study, rows)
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
    return everything.of(set(owners[columns.any(axis=1)].tolist())) if nuisance else everything
