"""Find the shortlist among the nearly invariant subsets, and the tests that will confirm it."""

from dataclasses import replace

from wvm.core.levels import HOPELESS
from wvm.core.subsets.knockdowns import Knockdowns
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import SubsetSearch
from wvm.core.subsets.shortlist import AcceptedSubsets
from wvm.stages.select.selection import Selection, Shortlist, Test
from wvm.stages.select.subset_search import departures

# The intervals are told of so many accepted subsets, which bounds the size of a stored selection.
_MOST_RIVALS = 200


def with_shortlist(selection: Selection, search: SubsetSearch, tolerance: float) -> Selection:
    """Return the selection with its shortlist, and with a test for each claim of the subsets.

    A claim is a candidate that every accepted subset holds, or a group that meets them all.
    """
    screen = selection.screen
    knockdowns = Knockdowns(search.regressions, screen.knocked, screen.controls) if screen else None

    def is_lost(shortlist: Subset, claim: Subset) -> bool:
        return knockdowns is not None and 2 * knockdowns.objection(shortlist, claim) >= HOPELESS

    subsets = AcceptedSubsets(search, tolerance, is_lost)
    summary = subsets.survey()
    smallest = summary.shortlist or Subset()
    members = sorted(summary.best if summary.shortlist is None else smallest)
    claims = [*(Subset([member]) for member in sorted(smallest)), *summary.groups]
    p_values = {claim: subsets.p_value(claim) for claim in claims}
    if knockdowns:
        p_values = _in_a_screen(p_values, knockdowns, Subset(members))
        members = sorted({*members}.union(*(claim for claim in p_values if len(claim) == 1)))

    tests = [
        Test("shortlist", tuple(sorted(claim)), p_value)
        for claim, p_value in p_values.items()
        if p_value < HOPELESS
    ]
    accepted = subsets.accepted() if summary.shortlist is not None else []
    rivals = sorted((search.score(subset), tuple(sorted(subset))) for subset in accepted)
    shortlist = Shortlist(
        members=tuple(members),
        accepted=summary.shortlist is not None,
        exact=summary.exact,
        stable=tuple(sorted(summary.stable)),
        misfit=summary.misfit,
        exact_p_value=summary.exact_p_value,
        departures=departures(search, summary.best, selection),
        rivals=tuple(members for _, members in rivals[:_MOST_RIVALS]),
    )
    return replace(selection, tests=(*selection.tests, *tests), shortlist=shortlist)


def _in_a_screen(
    by_subsets: dict[Subset, float], knockdowns: Knockdowns, shortlist: Subset
) -> dict[Subset, float]:
    """Return each claim's p-value in a screen, where there are two ways to make one.

    A claim stands by its own knock-down, or by the subsets if the environments' means do not
    object. The two ways share the level, so the smaller p-value is doubled.
    """
    p_values = {Subset([gene]): knockdowns.p_value(gene) for gene in knockdowns.responses}
    for claim, p_value in by_subsets.items():
        p_value = max(p_value, knockdowns.objection(shortlist, claim))
        p_values[claim] = min(p_value, p_values.get(claim, 1.0))
    return {claim: 2 * p_value for claim, p_value in p_values.items() if 2 * p_value < HOPELESS}
