"""Environments that shift the target, and leave the rest of its mechanism as it is.

The remedy is an offset for each environment. O below is the statistic for equal offsets, of
core/subsets/regressions.py.
"""

from collections.abc import Iterator
from dataclasses import replace

from wvm.core.levels import SURE
from wvm.core.subsets import GROSS_MISFIT
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import SubsetSearch
from wvm.stages.checks.inspection import Inspection
from wvm.stages.claims import INVARIANCE, Concern


def check(inspection: Inspection) -> Iterator[Concern]:
    """Tell of a gross misfit that offsets could mend."""
    search, shortlist, plan = inspection.search, inspection.selection.shortlist, inspection.plan
    if search is None or plan.free_offsets:
        return
    gross = GROSS_MISFIT * search.regressions.rows
    if search.misfits(search.best())[0] <= gross:
        return
    if min(_misfit_besides_offsets(search, subset) for subset in search.found) >= gross / 2:
        return
    # Free offsets cost causes, and tiny environments would otherwise get them by chance.
    if shortlist is not None and shortlist.exact_p_value > SURE:
        return
    # Where the environments are interventions, their shifts are the evidence, and must stay.
    roles = inspection.study.roles
    acted_on = roles.intervened or roles.experiments.interventions
    yield Concern(
        "offsets",
        "note",
        "The model would fit if each environment had an offset of its own.",
        "If a site or a batch may shift the target, name the environment column (or "
        "'environment') in 'adjust_for'.",
        routes=INVARIANCE,
        remedy=None if acted_on else replace(plan, free_offsets=True),
    )


def _misfit_besides_offsets(search: SubsetSearch, subset: Subset) -> float:
    """Return C + V - O, less what chance gives it: the misfit of the slopes and the variances."""
    fit = search.regressions[subset]
    return float(search.score(subset) - (fit.offsets - fit.offsets_freedom))
