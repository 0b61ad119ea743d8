"""What the experiments say about order: the columns that cannot be direct causes of a target.

Such a column stays in the invariance routes' fits, but they claim nothing about it. So no route can
contradict an experiment in the same table.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wvm.core.levels import CLEAR, LEVEL
from wvm.data.plan import Against, Plan
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.experiments.paths import PathsToTarget


def with_order(plan: Plan, measurement: Measurement, columns: Sequence[int]) -> Plan:
    """Return the plan with what the experiments say of these columns."""
    paths = PathsToTarget(measurement, plan.target)
    reasons = {column: _against(paths, plan.target, column) for column in columns}
    return replace(plan, ruled_out={column: reason for column, reason in reasons.items() if reason})


def leaves_any_open(measurement: Measurement, target: int) -> bool:
    """Return whether a screen has any effect on the target that invariance could make direct."""
    paths, p_values = PathsToTarget(measurement, target), measurement.contrasts.p_value
    moving = np.flatnonzero(p_values[:, paths.feature] < LEVEL).tolist()
    sources = {column for one in moving for column in measurement.experiments[one].columns}
    return any(_against(paths, target, column) is None for column in sources - {target})


def _against(paths: PathsToTarget, target: int, column: int) -> Against | None:
    measurement, is_screen = paths.measurement, paths.measurement.study.roles.is_screen
    on_target = measurement.acting_on.get(target, [])
    on_column = measurement.acting_on.get(column, [])
    own = [one for one in on_column if one not in on_target]
    moving = [one for one in own if measurement.contrasts.p_value[one, paths.feature] < LEVEL]
    if moving:
        return _against_directness(paths, moving, column) if is_screen else None
    # An intervention that leaves its own column's mean alone says nothing: it may change a spread.
    compared = [one for one in own if np.isfinite(measurement.contrasts.shift[one, paths.feature])]
    randomised = any(measurement.experiments[one].randomised for one in compared)
    if randomised or _moves(measurement, compared, column):
        return "no_effect"
    if _moves(measurement, [one for one in on_target if one not in on_column], column):
        return "comes_after"
    # Real cells differ in state, which ties genes together and shifts with many perturbations.
    return "untried" if is_screen else None


def _against_directness(paths: PathsToTarget, moving: list[int], column: int) -> Against | None:
    """Judge a gene whose experiment moves the target, at a level that many pass by chance."""
    # A drift, or a guide that is off target, moves the target without the gene's going with it.
    if not paths.goes_with(column):
        return "unrelated"
    # Noise in the counts shrinks a mediator's slope, and its cause then makes up the difference.
    return "mediator" if all(map(paths.is_carried, moving)) else None


def _moves(measurement: Measurement, experiments: list[int], column: int) -> bool:
    """Return whether any of the experiments clearly moves any of a column's features."""
    p_values = measurement.contrasts.p_value[experiments][:, measurement.features_of(column)]
    return bool(p_values.min(initial=1.0) * max(p_values.size, 1) < CLEAR)
