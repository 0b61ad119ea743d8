"""Findings that only follow another column, as the proxy of a hidden confounder can.

A column that follows a cause and also measures a confounder makes a regression nearly invariant,
which the cause itself cannot. It shows itself in two ways. Less a multiple of the cause, it is
alike in every environment, and that remainder goes with it. A true cause with a plain copy has the
first sign but not the second. A finding with both becomes a suspect.

A proxy whose two parts cancel lacks the second sign too, and no data can tell it from a cause with
a plain copy. So a cause with the first sign alone stands, under a warning.
"""

from collections.abc import Iterator

import numpy as np

from wvm.core.levels import CLEAR_DEVIATIONS
from wvm.core.subsets.following import Following, following
from wvm.core.subsets.regressions import Moments, Subset
from wvm.stages.checks._protocol import Case, Check, Doubt, Inspection, untried_findings
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, ModelCheck, TargetResult
from wvm.stages.select.selection import Detection

# Among fewer environments, some multiple of an unrelated column too often fits by chance: with two,
# most studies would get the warning.
_LEAST_ENVIRONMENTS = 4
# A true cause's effects have other causes, which give the remainder a slight correlation with it.
# A lower limit than this loses causes under knock-outs.
_LEAST_CORRELATION = 0.3
# A remainder that varies so many times as much as the column is really the leader alone. Without
# this limit, everything follows a leader that the environments barely move, as on the tunnel.
_MOST_SHARE = 10.0


class Follower(Check):
    def detect(self, inspection: Inspection) -> Detection | None:
        """Return the candidates that follow a column, and those columns, the suspects' first.

        The size is the number of suspects.
        """
        selection, design = inspection.selection, inspection.design
        held = list(untried_findings(inspection))
        if not held or selection.shortlist is None or len(design.sizes) < _LEAST_ENVIRONMENTS:
            return None
        ends = np.cumsum(design.sizes)[:-1]
        moments = Moments.of(np.split(design.adjusted().columns, ends, axis=1))
        suspects: dict[int, int] = {}
        others: dict[int, int] = {}
        stable = inspection.columns_of(selection.shortlist.stable)
        for candidate in held:
            own = inspection.columns_of([candidate])
            for other in sorted({*stable, *_predictive_beside(inspection, candidate)} - set(own)):
                seen = [following(moments, column, other) for column in own]
                if all(map(_follows, seen)):
                    telling = all(abs(one.correlation) > _LEAST_CORRELATION for one in seen)
                    leaders = suspects if telling and other in stable else others
                    leaders[candidate] = selection.predictors[design.owners[other]]
        leaders = suspects | {one: others[one] for one in others if one not in suspects}
        if not leaders:
            return None
        return Detection(tuple(leaders.values()), tuple(leaders), len(suspects))

    def doubt(self, case: Case, model_check: ModelCheck) -> Doubt:
        return Doubt(candidates=frozenset(_suspects(case)))

    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterator[Caveat]:
        if case.detection is None:
            return
        names = case.selection.names(case.detection.candidates)
        for name, leader in zip(names, case.study.table.names(case.detection.columns), strict=True):
            if name in result.named("cause"):
                yield Caveat(
                    "copy",
                    "warning",
                    f"Between environments '{name}' moves only as '{leader}' does. If a hidden "
                    f"confounder acts on the target, '{leader}' could be the cause in its place.",
                    "Environments that change one of them alone would tell.",
                    place="above",
                )
            elif name in result.named("suspect") and name in case.selection.names(_suspects(case)):
                yield Caveat(
                    "follower",
                    "warning",
                    f"Only suspect: '{name}'. Between environments it only follows '{leader}', so "
                    "it may stand in for that, and measure a hidden confounder.",
                    "Environments that change it alone would tell.",
                    place="above",
                    reason=f"'{name}' only follows '{leader}', so either could be the cause",
                )


def _predictive_beside(inspection: Inspection, candidate: int) -> list[int]:
    """Return the columns that add to a prediction from a candidate and the shortlist."""
    search, shortlist = inspection.search, inspection.selection.shortlist
    assert search and shortlist
    given = Subset([candidate, *shortlist.members])
    (uses,) = search.relevance.of_others([given], sorted(search.predictors - given))
    return inspection.columns_of(other for other, use in uses.items() if use >= 1)


def _suspects(case: Case) -> tuple[int, ...]:
    return case.detection.candidates[: int(case.detection.size)] if case.detection else ()


def _follows(seen: Following) -> bool:
    """Return whether a column follows one that the environments move."""
    return seen.misfit < CLEAR_DEVIATIONS < seen.leader_misfit and seen.share < _MOST_SHARE


CHECK = Follower()
