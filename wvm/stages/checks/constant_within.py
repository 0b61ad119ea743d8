"""Causes that are constant within each environment. They stay causes, with a warning."""

from collections.abc import Iterator

import numpy as np

from wvm.errors import listed
from wvm.stages.checks._protocol import Case, Check
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, TargetResult
from wvm.stages.select.selection import Candidate


class ConstantWithin(Check):
    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterator[Caveat]:
        causes = result.named("cause")
        constant = [
            candidate.name
            for candidate in case.selection.candidates
            if candidate.name in causes and not _varies_within(fitter, candidate)
        ]
        if constant:
            yield Caveat(
                "constant",
                "warning",
                f"{listed(constant)} is constant within each environment, so it cannot be told "
                "apart from anything else that differs between them and was not measured.",
            )


def _varies_within(fitter: Fitter, candidate: Candidate) -> bool:
    design = fitter.design
    columns = design.columns[np.isin(design.owners, candidate.predictors)]
    return any(np.ptp(column[rows]) > 0 for column in columns for rows in fitter.distance.slices)


CHECK = ConstantWithin()
