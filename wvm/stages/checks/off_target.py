"""Experiments that look like a knock-down of the target itself, as a guide that is off target does.

stages/experiments/paths.py detects them beside the other paths. Their sources stay upstream, since
a regulator that acts through its protein looks the same, but they are never direct. Such a guide
also breaks the invariance routes' first assumption, so a source that they find is only a suspect.
"""

from collections.abc import Iterator

from wvm.errors import listed
from wvm.stages.checks._protocol import Check
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.experiments.paths import PathsToTarget
from wvm.stages.results import Caveat, TargetResult


class OffTarget(Check):
    def doubt_from_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> set[str]:
        return _mimics(measurement, target, result.named("cause"))

    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        sources = [e.source for e in result.effects if e.mimics_target and e.status == "upstream"]
        suspects = _mimics(measurement, target, result.named("suspect"))
        sources += sorted(suspects.difference(sources))
        if sources:
            yield Caveat(
                "off target",
                "warning",
                f"The experiment on {listed(sources)} moves '{result.target}' much as its own "
                "knock-down does, yet the two do not vary together. A guide may be off target.",
                "Confirm it with a second guide.",
                place="first",
                reason="a guide may be off target" if suspects else "",
            )


def _mimics(measurement: Measurement, target: int, findings: list[str]) -> set[str]:
    """Return the findings whose own experiments look like a knock-down of the target."""
    if not findings:
        return set()
    paths = PathsToTarget(measurement, target)
    return {
        experiment.source
        for position, experiment in enumerate(measurement.experiments)
        if experiment.source in findings and experiment.columns and paths.mimics_target(position)
    }


CHECK = OffTarget()
