"""In a screen, a target that drifts between experiments by more than any subset explains.

The invariance routes assume that no experiment acts on the target, so they take the gene whose
experiment drifted most for a cause. Their finding then stands only if its effect also stands out
from all the drift, by Bonferroni's rule over the experiments. Otherwise it is a suspect.
"""

from collections.abc import Iterator

import numpy as np

from wvm.core.levels import CLEAR, LEVEL
from wvm.errors import listed
from wvm.stages.checks._protocol import Check
from wvm.stages.experiments.effects import p_value_beside_all_drift
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import Caveat, Status, TargetResult

# The typical experiment's mean residual may vary so many times as much as sampling explains. With a
# lower limit, screens without drift lose edges; with a higher one, a mild drift makes false ones.
_MOST_INFLATION = 1.5


class DriftingResiduals(Check):
    def doubt_from_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> set[str]:
        return _within_drift(measurement, target, result, "cause")

    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        names = _within_drift(measurement, target, result, "suspect")
        if names:
            yield Caveat(
                "within drift",
                "warning",
                f"Only suspect: {listed(sorted(names))}. '{result.target}' drifts from one "
                "experiment to the next, and that could have made this finding.",
                "Name the batch in 'adjust_for', or repeat the experiment.",
                reason="what was found does not stand out from the drift between experiments",
            )


def _drifts(result: TargetResult) -> bool:
    """Return whether the model check fails, and not only in a few environments."""
    if not result.in_screen or result.nearness is None or result.model_p_value is None:
        return False
    return result.model_p_value < CLEAR and result.nearness.inflation > _MOST_INFLATION


def _within_drift(
    measurement: Measurement, target: int, result: TargetResult, status: Status
) -> set[str]:
    """Return the findings of one status in which no member's effect stands out from a drift."""
    rows = [row for row in result.rows if row.status == status]
    if not rows or not _drifts(result):
        return set()
    contrasts, feature = measurement.contrasts, measurement.feature_of(target)
    known = np.flatnonzero(np.isfinite(contrasts.shift[:, feature])).tolist()
    clear = {
        measurement.experiments[position].source
        for position in known
        if p_value_beside_all_drift(contrasts, position, feature) * len(known) < LEVEL
    }
    return {row.predictor for row in rows if clear.isdisjoint(row.members)}


CHECK = DriftingResiduals()
