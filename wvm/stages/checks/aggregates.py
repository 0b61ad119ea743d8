"""A trial's table whose rows are totals or counts, though each is analysed as one observation."""

from collections.abc import Iterator

import numpy as np

from wvm.core.arrays import Floats, codes_of
from wvm.core.levels import CLEAR
from wvm.data.columns.identifiers import NARROW_TABLE, whole_values
from wvm.data.plan import Plan
from wvm.stages.claims import Concern, Effect
from wvm.stages.experiments.arms import Arms
from wvm.stages.experiments.measurement import Measurement

_ADVICE = "If so, the effects are wrong. Give one row for each person or unit."


def check(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    study, arms = measurement.study, measurement.comparisons[0]
    table = study.table
    if not isinstance(arms, Arms) or len(table.schema.columns) > NARROW_TABLE:
        return
    target = table.values[plan.target][arms.rows]
    for column in set(study.roles.candidates) - {plan.target, *study.roles.tried}:
        described, counts = table.schema.columns[column], table.values[column][arms.rows]
        if described.kind != "number" or not (counts >= 0).all() or whole_values(counts) <= 2:
            continue
        if _fills_a_cross(measurement, plan.target, column):
            text = f"Does '{described.name}' count rows? Each combination of the other columns"
            text += " occurs once, as in a table of frequencies."
            yield Concern("aggregates", "warning", text, _ADVICE, place="first")
        elif not study.roles.event and _is_total_of(target, counts, arms):
            (own, reference), (sizes, reference_size) = arms.totals(target), arms.totals(counts)
            rates = f"{own[0] / sizes[0]:.1%} against {reference / max(reference_size, 1):.1%}"
            text = (
                f"Is each row a total over its '{described.name}'? The arms differ in that, and "
                f"the target is a steady share of it{f': {rates}' if reference_size else ''}."
            )
            yield Concern("aggregates", "warning", text, _ADVICE, place="first")


def _fills_a_cross(measurement: Measurement, target: int, column: int) -> bool:
    """Return whether the other columns' values, the target's among them, make a full table."""
    table, cells = measurement.study.table, 1
    others = [own for own in range(len(table.schema.columns)) if own != column]
    for other in sorted(others, key=lambda own: own != target):
        cells *= len(np.unique(table.values[other]))
        # Cells with no count are often left out, so half of them may be absent.
        if cells > 2 * len(table.lines):
            return False
    return bool(codes_of(*(table.values[own] for own in others)).max() + 1 == len(table.lines))


def _is_total_of(target: Floats, counts: Floats, arms: Arms) -> bool:
    """Return whether the target is a part of the counts, and steadier as a share than as it is."""
    if not (whole_values(target) > 2 and ((target >= 0) & (target <= counts)).all()):
        return False
    shares = target / np.maximum(counts, 1)
    is_steadier = shares.std() / shares.mean() < target.std() / target.mean()
    return bool(is_steadier and arms.contrasts(counts[:, None]).p_value.min() < CLEAR)
