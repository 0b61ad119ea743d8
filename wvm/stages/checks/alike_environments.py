"""Environments that barely differ, so that no cause could show. No finding changes."""

from collections.abc import Iterator

from wvm.stages.checks._protocol import Case, Check
from wvm.stages.results import Caveat


class AlikeEnvironments(Check):
    def caveats(self, case: Case) -> Iterator[Caveat]:
        forecasts = case.selection.forecasts
        if forecasts and not any(one.findable or one.stand_in is not None for one in forecasts):
            yield Caveat(
                "alike",
                "note" if case.selection.has_experiments else "warning",
                "The environments barely differ: no tested column changes clearly in mean or "
                "spread between them, so comparing them could find next to nothing.",
            )


CHECK = AlikeEnvironments()
