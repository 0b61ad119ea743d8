"""Columns that were set aside as mostly empty, though they go with the target where filled.

If such a column is a cause, what follows it passes for one. Every finding becomes a suspect.
"""

from collections.abc import Iterator

import numpy as np

from wvm.data.study import MOSTLY_EMPTY
from wvm.errors import EXCLUDING, listed
from wvm.stages.checks._association import association
from wvm.stages.checks._protocol import EVERY_FINDING, NO_DOUBT, Case, Check, Doubt, Inspection
from wvm.stages.results import Caveat, ModelCheck
from wvm.stages.select.selection import Detection

# This t² is high, as many columns may be tried and none of them has shown a fault.
_LEAST_ASSOCIATION = 12.0


class MostlyEmpty(Check):
    def detect(self, inspection: Inspection) -> Detection | None:
        """Return the mostly empty columns that go with the target."""
        study, found = inspection.study, []
        for column, reason in study.roles.set_aside.items():
            if MOSTLY_EMPTY in reason and column != inspection.selection.target:
                filled = ~np.isnan(study.table.values[column][inspection.rows])
                if association(inspection, column, filled) > _LEAST_ASSOCIATION:
                    found.append(column)
        return Detection(columns=tuple(found)) if found else None

    def doubt(self, case: Case, model_check: ModelCheck) -> Doubt:
        return EVERY_FINDING if case.detection else NO_DOUBT

    def caveats(self, case: Case) -> Iterator[Caveat]:
        if case.detection:
            yield Caveat(
                "sparse",
                "failure",
                f"{listed(case.study.table.names(case.detection.columns))} is mostly empty and was "
                "set aside, but where filled it goes with the target. If it is a cause, what "
                "follows it passes for one, so findings are only suspect.",
                f"Name it in 'always_test' to analyse its rows alone, or {EXCLUDING}.",
                place="first",
                reason="a column that goes with the target is too empty to be tested",
            )


CHECK = MostlyEmpty()
