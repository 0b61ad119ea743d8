"""Rows that were dropped, and small environments that were pooled. No finding changes."""

from collections.abc import Iterator

from wvm.stages.checks._protocol import Case, Check
from wvm.stages.results import Caveat


class LostRows(Check):
    def caveats(self, case: Case) -> Iterator[Caveat]:
        for text in case.selection.census.warnings:
            yield Caveat("rows", "warning", text, place="last")


CHECK = LostRows()
