"""A column that looks like a trial's arm, though `randomised` does not name it.

An arm is balanced across environments, so no invariance test can find it. Only the user knows
whether it was randomised, so this asks. No finding changes.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from wvm.core.arrays import Floats, Integers
from wvm.core.levels import CLEAR, LEAST_ASSOCIATION
from wvm.data.columns.traits import is_trait, words_of
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import Concern

_MOST_ARMS = 6
_TELLING_NAMES = {
    *("arm", "treatment", "treat", "treated", "trt", "tx", "rx", "intervention", "variant"),
    *("group", "assignment", "assigned", "allocation", "randomised", "randomized"),
}
_TELLING_VALUES = {"placebo", "control", "sham", "vehicle"}


def check(inspection: Inspection) -> Iterator[Concern]:
    table, roles = inspection.study.table, inspection.study.roles
    known = {inspection.plan.target, *roles.tried}
    names = table.names(
        column
        for column in roles.candidates
        if column not in known
        and table.schema.columns[column].part != "matrix"
        and _looks_like_an_arm(inspection, column)
    )
    if names:
        yield Concern(
            "randomised",
            "warning",
            f"Was {' or '.join(map(repr, names))} assigned at random? It is balanced as a trial's "
            "arms are, and such a column cannot be found by comparing environments.",
            f"If so, set randomised: {','.join(names)} to measure its effect.",
            place="first",
            sources=tuple(names),
        )


def _looks_like_an_arm(inspection: Inspection, position: int) -> bool:
    """Return whether a column has few values, and is unrelated to most of the tested columns.

    Unless its name or its values say that it is a treatment, it must also have arms of equal
    size in every environment, and go with the target.
    """
    column = inspection.study.table.schema.columns[position]
    named = not _TELLING_NAMES.isdisjoint(words_of(column.name))
    named |= any(words_of(level) & _TELLING_VALUES for level in column.levels)
    if is_trait(column.name) or not (named or position in inspection.selection.predictors):
        return False
    values = inspection.study.table.values[position][inspection.sample.rows]
    filled = ~np.isnan(values)
    distinct, arms = np.unique(values[filled], return_inverse=True)
    if not 2 <= len(distinct) <= _MOST_ARMS:
        return False

    design, predictors = inspection.design, inspection.selection.predictors
    related = [
        _p_value_of_means(other[filled], arms) < CLEAR
        for other, owner in zip(design.columns, design.owners, strict=True)
        if predictors[owner] != position
    ]
    if 2 * sum(related) > len(related) + named:
        return False
    # The treatment that was received follows the one that was assigned, and is no arm of its own.
    for declared in inspection.study.roles.experiments.arms:
        given = inspection.study.table.values[declared][inspection.sample.rows][filled]
        if _p_value_of_means(np.nan_to_num(given), arms) < CLEAR:
            return False
    if named:
        return True
    environments = inspection.sample.environments[filled]
    counts = np.zeros((len(design.sizes), len(distinct)))
    np.add.at(counts, (environments, arms), 1)
    expected = np.maximum(counts.mean(axis=1, keepdims=True), 1e-9)
    pearson = ((counts - expected) ** 2 / expected).sum()
    if chdtrc(len(counts) * (len(distinct) - 1), pearson) < CLEAR:
        return False
    return inspection.association(position, filled) > LEAST_ASSOCIATION


def _p_value_of_means(values: Floats, arms: Integers) -> float:
    """Return the p-value that the arms have one mean, from n R² as a chi-square."""
    if values.var() == 0:
        return 1.0
    sums = np.bincount(arms, values - values.mean())
    return float(chdtrc(len(sums) - 1, (sums**2 / np.bincount(arms)).sum() / values.var()))
