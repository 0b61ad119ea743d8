"""Arms that differ in more than chance allows, so that they may not have been randomised.

The data cannot tell a column that the arm moved from one that decided the arm. So a column is
taken to precede the assignment only if `before` or its name says so, or it is a date, is laid out
by design or is adjusted for. The user said that the arm was randomised, so its effect stands,
under a warning.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.core.arrays import Flags, Floats
from wvm.core.levels import CLEAR
from wvm.data.columns.identifiers import is_laid_out, whole_values
from wvm.data.columns.traits import is_batch, is_trait
from wvm.data.plan import Plan
from wvm.data.tables.table import Column
from wvm.errors import listed
from wvm.stages.claims import Concern, Effect
from wvm.stages.experiments.arms import Arms
from wvm.stages.experiments.measurement import Measurement

# If the arms differ in most other columns, and in at least so many, the names do not matter.
_SEVERAL = 3


def check(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    for arms in measurement.comparisons:
        if isinstance(arms, Arms) and arms.randomised.column != plan.target:
            yield from _imbalance(measurement, arms, plan.target)


def _imbalance(measurement: Measurement, arms: Arms, target: int) -> Iterator[Concern]:
    study, name = measurement.study, arms.experiments[0].source
    roles, columns = study.roles, study.table.schema.columns
    others = ~np.isin(measurement.owners, [*roles.targets, *roles.experiments.arms])
    others &= measurement.owners != measurement.replicates.column
    own = [n for n, one in enumerate(measurement.experiments) if one in arms.experiments]
    p_values = measurement.contrasts.p_value[own][:, others]
    owners = measurement.owners[others]
    differing = np.unique(owners[_differ(p_values)]).tolist()

    before = roles.before.of(target)
    # No arm can have moved a column that the design laid out, such as a period.
    # Two values are often equally common by chance.
    several = [c for c in differing if whole_values(study.table.values[c]) > 2]
    planned = [c for c in several if is_laid_out(study.table.values[c], study.codes)]
    earlier = [c for c in differing if c in before or c in planned or _precedes(columns[c])]
    earlier += _unbalanced_adjusted(measurement, arms)
    if len(differing) >= _SEVERAL and 2 * len(differing) > len(np.unique(owners)):
        earlier = list(dict.fromkeys([*earlier, *differing]))
    if earlier:
        strata = ",".join(study.table.names(planned))
        action = f"set adjust_for: {strata}" if strata else "name those in 'adjust_for'"
        yield Concern(
            "balance",
            "warning",
            f"'{name}' does not look randomised: its arms are out of balance in "
            f"{listed(study.table.names(earlier))}. If that was so before the assignment, the "
            "effects may be confounded.",
            "Check how it was assigned. If its odds differed between periods or strata, "
            f"{action}; if groups were assigned whole, name them in 'subject'.",
            place="first",
        )
    elif differing:
        yield Concern(
            "balance",
            "note",
            f"The arms of '{name}' also differ in {listed(study.table.names(differing))}. That is "
            "expected of what was measured after the assignment. In anything measured before it, "
            f"such an imbalance would mean that '{name}' was not randomised.",
        )


def _precedes(column: Column) -> bool:
    return column.kind == "date" or is_trait(column.name) or is_batch(column.name)


def _differ(p_values: Floats) -> Flags:
    """Return whether any arm differs in each feature, from p-values of (arms, features)."""
    return p_values.min(axis=0) * p_values.size < CLEAR


def _unbalanced_adjusted(measurement: Measurement, arms: Arms) -> list[int]:
    """Return the numbers in `adjust_for` that differ between arms. Categories may be strata."""
    study = measurement.study
    strata = {column: True for column, categorical in study.roles.adjusted.items() if categorical}
    numbers = [column for column in study.roles.adjusted if column not in strata]
    if not numbers:
        return []
    stratified = replace(study, roles=replace(study.roles, adjusted=strata))
    plain = Arms(stratified, arms.randomised, measurement.replicates)
    p_values = plain.contrasts(measurement.values(numbers, plain.rows)).p_value
    return [column for column, differs in zip(numbers, _differ(p_values), strict=True) if differs]
