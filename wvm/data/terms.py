"""A table's columns as the terms of a regression."""

from collections.abc import Collection
from datetime import timedelta

import numpy as np

from wvm.core.arrays import Floats, Integers, codes_of, first_rows
from wvm.core.regression.curves import trend_and_cycles
from wvm.core.regression.nuisance import Nuisance
from wvm.core.scaling import standardise
from wvm.data.study import Study


def encode(study: Study, position: int, rows: Integers) -> list[Floats]:
    """Return a number as it is, text as an indicator for each value, and nothing for a constant.

    A randomised column of two arms rises from its reference, as its effect does.
    """
    values = study.table.values[position].take(rows)
    highest = np.fmax.reduce(values)
    if not np.fmin.reduce(values) < highest:
        return []
    sign = -1.0 if study.roles.experiments.arms.get(position) == highest else 1.0
    if study.table.schema.columns[position].kind != "text":
        return [sign * values]
    gaps = np.isnan(values)
    levels = np.unique(values[~gaps])
    if len(levels) == 2:
        # One indicator says it all, and so has a coefficient to report.
        levels = levels[1:] if sign > 0 else levels[:1]
    return [np.where(gaps, np.nan, values == level) for level in levels]


def in_order_of_appearance(labels: Floats | Integers) -> Integers:
    """Return codes from 0 that do not depend on how the labels are spelled."""
    codes = codes_of(labels)
    return np.argsort(np.argsort(first_rows(codes)))[codes]


def as_days(study: Study, position: int, values: Floats) -> Floats | None:
    """Return the values in days if the column holds dates or times of day, and otherwise None."""
    column = study.table.schema.columns[position]
    if column.kind == "date":
        return values
    days = values / timedelta(days=1).total_seconds()
    return (
        days if column.is_time and not column.scale and ((days >= 0) & (days <= 1)).all() else None
    )


def adjusting_terms(
    study: Study, rows: Integers, skipped: Collection[int] = ()
) -> tuple[list[Integers], list[Floats]]:
    """Return the columns in `adjust_for`: the categories as codes, and the rest standardised.

    A date or a clock time stands for a smooth trend and its cycles. Only a trial keeps the rows
    with a gap here. The gap is then a category of its own, which leaves the arms comparable (White
    and Thompson, 2005).
    """
    factors, numbers = [], []
    for column, as_categories in study.roles.adjusted.items():
        if column in skipped:
            continue
        values = np.array(study.table.values[column].take(rows))
        if as_categories:
            factors.append(in_order_of_appearance(values))
            continue
        gaps = np.isnan(values)
        if gaps.any():
            factors.append(in_order_of_appearance(gaps.astype(int)))
            values[gaps] = 0.0 if gaps.all() else values[~gaps].mean()
        days = as_days(study, column, values)
        for term in [values] if days is None else trend_and_cycles(days):
            standardise(term)
            numbers.append(term)
    return factors, numbers


def nuisance_of(study: Study, rows: Integers, free_offsets: bool) -> Nuisance | None:
    """Return the terms that are in every model on these rows, or None if there are none."""
    factors, numbers = adjusting_terms(study, rows)
    if free_offsets:
        factors.insert(0, in_order_of_appearance(study.codes[rows]))
    return Nuisance(factors, numbers) if factors or numbers else None
