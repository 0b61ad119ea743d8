"""What was noticed while the table was read, which holds for every target. No finding changes."""

from collections.abc import Iterator

from wvm.stages.checks._protocol import Case, Check
from wvm.stages.results import Caveat


class ReadingNotes(Check):
    def caveats(self, case: Case) -> Iterator[Caveat]:
        for text in case.study.roles.warnings:
            yield Caveat("data", "warning", text, place="last")


CHECK = ReadingNotes()
