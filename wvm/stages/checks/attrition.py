"""Rows that were randomised and have no outcome. The effects rest on the others."""

from collections.abc import Iterator

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.levels import CLEAR
from wvm.data.plan import Plan
from wvm.stages.claims import Concern, Effect
from wvm.stages.experiments.arms import Arms
from wvm.stages.experiments.measurement import Measurement

# A loss of up to this share seldom biases a trial (Schulz and Grimes, 2002).
_HARMLESS_LOSS = 0.05


def check(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    study = measurement.study
    for arms in measurement.comparisons:
        if not isinstance(arms, Arms) or arms.randomised.column == plan.target:
            continue
        source, unassigned = arms.experiments[0].source, len(study.codes) - len(arms.rows)
        if unassigned:
            text = f"{unassigned:,} of {len(study.codes):,} rows are left out of the effects"
            yield Concern("rows", "warning", f"{text}, for having an empty cell in '{source}'.")
        lost = np.isnan(study.measured(plan.target, arms.rows)) * 1.0
        if not lost.any():
            continue
        p_values = arms.contrasts(lost[:, None]).p_value
        is_uneven = p_values.min() * p_values.size < CLEAR
        matters = is_uneven or lost.mean() > _HARMLESS_LOSS
        yield Concern(
            "attrition",
            "warning" if matters else "note",
            f"The outcome is missing in {_counts(arms, lost)}. Those rows are left out of the "
            "effects." + f" It is empty more often in one arm of '{source}'." * bool(is_uneven),
            "The rows that remain may no longer be comparable, so find out why." * bool(matters),
            place="above" if matters else "below",
        )


def _counts(arms: Arms, lost: Floats) -> str:
    (own, reference), (sizes, reference_size) = arms.totals(lost), arms.totals(0 * lost + 1)
    sides = [(one.arm, own[row], sizes[row]) for row, one in enumerate(arms.experiments)]
    if reference_size:
        sides.append((arms.experiments[0].reference, reference, reference_size))
    return ", ".join(
        f"{count:,.0f} of {size:,.0f} rows ({count / size:.0%})" + f" with '{arm}'" * bool(arm)
        for arm, count, size in sides
    )
