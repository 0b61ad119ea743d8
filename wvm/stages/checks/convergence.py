"""Fits that did not converge. Their tests never reject (`TestResult.rejects`), and this says so."""

from collections.abc import Iterator

from wvm.errors import listed
from wvm.stages.checks._protocol import Case, Check
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, TargetResult


class Convergence(Check):
    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterator[Caveat]:
        stuck = []
        for test, fit in zip(case.selection.tests, fits.restricted, strict=True):
            if not fit.converged:
                stuck += case.selection.names(test.without)
        if stuck:
            text = f"The fits without {listed(dict.fromkeys(stuck))} did not converge."
            yield Caveat("convergence", "warning", text, "Try more 'starts'.")


CHECK = Convergence()
