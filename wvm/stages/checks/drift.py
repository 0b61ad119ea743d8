"""Most experiments differ from the controls, and no replicates say whether that is drift.

The null allows for only a slight drift that is not measured (core/experiments/drift.py). The
effects stand, since in a screen of essential genes they are real, but under a warning. Only those
that stand out from the whole spread can be direct.
"""

from collections.abc import Iterator

import numpy as np

from wvm.core.experiments.drift import MOST_UNMEASURED
from wvm.stages.checks._protocol import Check
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import Caveat, TargetResult

# The warning needs a spread between experiments of so many times the drift that is allowed for.
_TIMES_ALLOWED = 2.0


class Drift(Check):
    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        if not result.upstream:
            return
        unexplained = measurement.contrasts.unexplained[:, measurement.feature_of(target)].max()
        share = unexplained / np.nanvar(
            measurement.values([target], measurement.comparisons[-1].rows)
        )
        spread = (MOST_UNMEASURED**2 + share) ** 0.5
        if spread > _TIMES_ALLOWED * MOST_UNMEASURED:
            yield Caveat(
                "drift",
                "warning",
                f"Even the typical experiment moves the target, by about {spread:.1f} deviations. "
                f"If that is drift between experiments, of which {MOST_UNMEASURED:g} is allowed "
                "for, the smaller effects are false.",
                "Label the controls' guides or batches apart, so that drift can be measured, or "
                "name the batch in 'adjust_for'.",
            )


CHECK = Drift()
