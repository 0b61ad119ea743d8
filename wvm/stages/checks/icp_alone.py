"""Findings that only ICP makes, under `combine`. They keep their status, with a warning."""

from collections.abc import Iterator

from wvm.errors import listed
from wvm.stages.checks._protocol import Case, Check
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, TargetResult


class IcpAlone(Check):
    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterator[Caveat]:
        names = [row.predictor for row in result.rows if row.found_by == "icp"]
        if names:
            yield Caveat(
                "combine",
                "warning",
                f"Only ICP finds {listed(names)}. "
                "ICP also names the proxies of a hidden confounder.",
                "Unless you can rule one out, turn 'combine' off.",
            )


CHECK = IcpAlone()
