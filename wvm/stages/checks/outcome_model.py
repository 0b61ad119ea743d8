"""Which model the target was given, and whether it suits. No finding changes."""

from collections.abc import Iterator

from wvm.core.scaling import has_two_values
from wvm.stages.checks._protocol import Case, Check, Inspection
from wvm.stages.results import Caveat
from wvm.stages.select.selection import Detection


class OutcomeModel(Check):
    def detect(self, inspection: Inspection) -> Detection | None:
        """Return an empty detection if a target with two values is taken to have additive noise."""
        additive = inspection.selection.outcome.additive_noise
        return Detection() if additive and has_two_values(inspection.design.observed) else None

    def caveats(self, case: Case) -> Iterator[Caveat]:
        column = case.study.table.schema.columns[case.selection.target]
        levels = column.levels
        coding = f" ('{levels[0]}' is 0, '{levels[1]}' is 1)" if len(levels) == 2 else ""
        description = case.selection.outcome.description(coding)
        if description:
            yield Caveat(
                "outcome",
                "note",
                f"The target '{case.target_name}' is analysed as {description}. "
                "Comparing environments then assumes that there is no strong hidden confounder.",
                "To change that, set 'outcome'.",
                place="last",
            )
        if case.detection:
            yield Caveat(
                "outcome",
                "warning",
                f"The target '{case.target_name}' has two values{coding}, but is analysed as "
                "continuous, so the error rate is not guaranteed.",
                "Set outcome: binary.",
                place="last",
            )


CHECK = OutcomeModel()
