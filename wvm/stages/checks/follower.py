"""Findings that only follow another column, as the proxy of a hidden confounder can.

A column that follows a cause and also measures a confounder makes a regression nearly invariant,
which the cause itself cannot. It shows itself in two ways. Less a multiple of the cause, it is
alike in every environment, and that remainder goes with it. A true cause with a plain copy has the
first sign but not the second. A finding with both becomes a suspect.
"""

from collections.abc import Iterator

import numpy as np

from wvm.core.subsets.following import Following, following
from wvm.core.subsets.regressions import Moments
from wvm.stages.checks._protocol import Case, Check, Inspection, untried_findings
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, TargetResult
from wvm.stages.select.selection import Detection

# Among fewer environments, some multiple of an unrelated column too often fits by chance.
_LEAST_ENVIRONMENTS = 4
_MOST_MISFIT = 3.0  # in deviations
# A true cause's effects have other causes, which give the remainder a slight correlation with it.
# A lower limit than this loses causes under knock-outs.
_LEAST_CORRELATION = 0.3
# A near-copy's remainder is too small for that correlation to mean anything. It gets a `one_of`.
_LEAST_SHARE = 0.02


class Follower(Check):
    def detect(self, inspection: Inspection) -> Detection | None:
        """Return the candidates that follow a column of the best guess, and those columns."""
        selection, design = inspection.selection, inspection.design
        held = list(untried_findings(inspection))
        if not held or selection.shortlist is None or len(design.sizes) < _LEAST_ENVIRONMENTS:
            return None
        ends = np.cumsum(design.sizes)[:-1]
        moments = Moments.of(np.split(design.adjusted().columns, ends, axis=1))
        leaders = {}
        for candidate in held:
            own = inspection.columns_of([candidate])
            for other in inspection.columns_of(set(selection.shortlist.stable) - {candidate}):
                if all(_is_proxy(following(moments, column, other)) for column in own):
                    leaders[candidate] = selection.predictors[design.owners[other]]
        return Detection(tuple(leaders.values()), tuple(leaders)) if leaders else None

    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterator[Caveat]:
        if case.detection is None:
            return
        names = case.selection.names(case.detection.candidates)
        for name, leader in zip(names, case.study.table.names(case.detection.columns), strict=True):
            if name in result.named("suspect"):
                yield Caveat(
                    "follower",
                    "warning",
                    f"Only suspect: '{name}'. Between environments it only follows '{leader}', so "
                    "it may stand in for that, and measure a hidden confounder.",
                    "Environments that change it alone would tell.",
                    place="above",
                    reason=f"'{name}' only follows '{leader}', so either could be the cause",
                )


def _is_proxy(seen: Following) -> bool:
    """Return whether a column follows one that the environments move, with a telling remainder."""
    follows = seen.misfit < _MOST_MISFIT < seen.leader_misfit
    return follows and seen.share > _LEAST_SHARE and abs(seen.correlation) > _LEAST_CORRELATION


CHECK = Follower()
