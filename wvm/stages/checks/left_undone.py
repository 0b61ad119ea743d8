"""Columns that were not tested, and methods that were skipped. No finding changes."""

from collections.abc import Iterator

from wvm.data.columns.aliases import ALIAS
from wvm.errors import listed
from wvm.stages.checks._protocol import Case, Check
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, TargetResult


class LeftUndone(Check):
    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterator[Caveat]:
        selection, settings = case.selection, case.settings
        if not selection.candidates:
            yield Caveat("untested", "warning", "No candidate was left to test.")
        aside = case.study.table.names(
            column
            for column, reason in case.study.roles.set_aside.items()
            if reason not in ("constant", ALIAS) and column != selection.target
        )
        if aside:
            text = f"Set aside untested: {listed(aside)}."
            text += " The result assumes that none is a direct cause."
            yield Caveat("untested", "warning", text)
        if settings.wants_shortlist and selection.shortlist is None:
            text = "The shortlist was skipped: "
            text += "the model has too many terms for so many environments."
            yield Caveat("skipped", "warning", text, "Lower 'preselect'.")
        reason = result.opinions.icp_skipped
        if reason and (settings.combine or selection.shortlist is None):
            share = " WVM keeps the whole of alpha." if settings.combine else ""
            yield Caveat("skipped", "warning", f"ICP was skipped: {reason}.{share}")


CHECK = LeftUndone()
