"""A finding of the invariance routes whose source's guides disagree about the target.

One guide that is off target shifts the target in one environment, and those routes then need its
gene to explain that. The experiment route pulls the most extreme guide back, so a source that is
upstream even so keeps its status. Any other becomes a suspect.
"""

from collections.abc import Iterator

from wvm.core.levels import CLEAR
from wvm.errors import listed
from wvm.stages.checks._protocol import Check
from wvm.stages.experiments.interventions import Interventions
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import Caveat, Status, TargetResult


class UnevenGuides(Check):
    def doubt_from_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> set[str]:
        return _uneven(measurement, target, result, "cause")

    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        names = _uneven(measurement, target, result, "suspect")
        if names:
            yield Caveat(
                "uneven guides",
                "warning",
                f"Only suspect: {listed(sorted(names))}. Its guides disagree about "
                f"'{result.target}', so one of them may be off target.",
                "Confirm it with another guide.",
                reason="what was found rests on guides that disagree",
            )


def _uneven(
    measurement: Measurement, target: int, result: TargetResult, status: Status
) -> set[str]:
    """Return the findings of one status that are not upstream, and whose guides disagree."""
    findings = set(result.named(status)) - set(result.upstream)
    return {
        experiment.source
        for comparison in measurement.comparisons
        if isinstance(comparison, Interventions)
        for position, experiment in enumerate(comparison.experiments)
        if experiment.source in findings and comparison.guides_agree(position, target) < CLEAR
    }


CHECK = UnevenGuides()
