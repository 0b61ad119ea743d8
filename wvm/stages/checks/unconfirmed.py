"""In a screen, a finding of the invariance routes that no experiment confirms.

Real cells differ in state, which ties genes together and shifts with many perturbations. The
invariance routes can take that for an edge. So in a screen they name a cause only if its own
experiment moves the target too, by more than other tried genes could carry. Anything else that they
find becomes a suspect, unless it was perturbed and the finding is very sure. So does a randomised
column whose own arms do not differ.
"""

from collections.abc import Iterator

from wvm.core.levels import CLEAR
from wvm.data.experiments.declared import is_screen
from wvm.errors import listed
from wvm.stages.checks._protocol import Check
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import Caveat, TargetResult


class Unconfirmed(Check):
    def doubt_from_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> set[str]:
        return _unconfirmed(measurement, result, "cause")

    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        names = _unconfirmed(measurement, result, "suspect")
        if names:
            yield Caveat(
                "unconfirmed",
                "warning",
                f"Only suspect: {listed(sorted(names))}. No experiment on it confirms that, and "
                "columns that share a hidden state can pass for cause and effect.",
                "Perturb it, or give its experiment more rows.",
                reason="no experiment confirms what comparing the environments suggests",
            )


def _unconfirmed(measurement: Measurement, result: TargetResult, status: str) -> set[str]:
    """Return the findings of one status that no experiment on a member confirms."""
    rows = [row for row in result.rows if row.status == status]
    if not is_screen(measurement.study.roles.intervened):
        arms = {effect.source for effect in result.effects if effect.randomised}
        rows = [row for row in rows if row.predictor in arms]
    moving = {
        effect.source
        for effect in result.effects
        if effect.confirms or (effect.randomised and effect.status != "undecided")
    }
    perturbed = {effect.source for effect in result.effects if not effect.randomised}
    # Without this exception, linear screens lose the true edges whose total effect other paths
    # cancel or could carry.
    sure = [row for row in rows if (row.p_value or 0.0) < CLEAR and perturbed >= set(row.members)]
    return {row.predictor for row in rows if moving.isdisjoint(row.members) and row not in sure}


CHECK = Unconfirmed()
