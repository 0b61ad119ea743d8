"""Rows that were dropped, and small environments that were pooled. No finding changes."""

from collections.abc import Iterator

from wvm.stages.checks._protocol import Case, Check
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.results import Caveat, TargetResult


class LostRows(Check):
    def caveats(self, case: Case) -> Iterator[Caveat]:
        for text in case.selection.census.warnings:
            yield Caveat("rows", "warning", text, place="last")

    def caveats_about_effects(
        self, measurement: Measurement, target: int, result: TargetResult
    ) -> Iterator[Caveat]:
        if result.invariance_skipped:
            for text in result.census.warnings:
                yield Caveat("rows", "warning", text, place="last")


CHECK = LostRows()
