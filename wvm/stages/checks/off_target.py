"""Experiments that look like a knock-down of the target itself, as a guide that is off target does.

stages/experiments/paths.py detects them beside the other paths. Their sources stay upstream, since
a regulator that acts through its protein looks the same, but they are never direct.
"""

from collections.abc import Iterator

from wvm.errors import listed
from wvm.stages.checks._protocol import Check
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import Caveat, TargetResult


class OffTarget(Check):
    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        sources = [e.source for e in result.effects if e.mimics_target and e.status == "upstream"]
        if sources:
            yield Caveat(
                "off target",
                "warning",
                f"The experiment on {listed(sources)} moves '{result.target}' much as its own "
                "knock-down does, yet the two do not vary together. A guide may be off target.",
                "Confirm it with a second guide.",
                place="first",
            )


CHECK = OffTarget()
