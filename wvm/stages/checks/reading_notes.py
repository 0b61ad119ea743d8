"""What was noticed while the table was read, which holds for every target. No finding changes."""

from collections.abc import Iterator

from wvm.stages.checks._protocol import Case, Check
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import Caveat, TargetResult


class ReadingNotes(Check):
    def caveats(self, case: Case) -> Iterator[Caveat]:
        for text in case.study.roles.warnings:
            yield Caveat("data", "warning", text, place="last")

    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        if result.invariance_skipped:
            for text in measurement.study.roles.warnings:
                yield Caveat("data", "warning", text, place="last")


CHECK = ReadingNotes()
