"""Environments that shift the target, and leave the rest of its mechanism as it is.

The remedy is an offset for each environment. O below is the statistic for equal offsets, of
core/subsets/regressions.py. Without the remedy, invariance.py warns of the misfit.
"""

from dataclasses import replace

from wvm.core.levels import SURE
from wvm.core.subsets import GROSS_MISFIT
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import SubsetSearch
from wvm.data.scope import Scope
from wvm.stages.checks._protocol import Case, Check, Inspection
from wvm.stages.select.selection import Detection


class Offsets(Check):
    def detect(self, inspection: Inspection) -> Detection | None:
        """Return an empty detection if the misfit is gross, and offsets could mend it."""
        search = inspection.search
        if search is None:
            return None
        gross = GROSS_MISFIT * search.regressions.rows
        if search.misfits(search.best())[0] <= gross:
            return None
        least = min(_misfit_besides_offsets(search, subset) for subset in search.found)
        return Detection() if least < gross / 2 else None

    def remedy(self, case: Case) -> Scope | None:
        scope, roles, shortlist = case.selection.scope, case.study.roles, case.selection.shortlist
        if case.detection is None or scope.free_offsets or roles.free_offsets:
            return None
        # Free offsets cost causes, and tiny environments would otherwise get them by chance.
        if shortlist is not None and shortlist.exact_p_value > SURE:
            return None
        # Where the environments are interventions, their shifts are the evidence, and must stay.
        if roles.intervened or roles.experiments.interventions:
            return None
        return replace(scope, free_offsets=True)


def _misfit_besides_offsets(search: SubsetSearch, subset: Subset) -> float:
    """Return C + V - O, less what chance gives it: the misfit of the slopes and the variances."""
    fit = search.regressions[subset]
    return float(search.score(subset) - (fit.offsets - fit.offsets_freedom))


CHECK = Offsets()
