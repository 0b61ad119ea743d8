"""Find the shortlist among the nearly invariant subsets, and the tests that will confirm it."""

from dataclasses import replace

from wvm.core.levels import HOPELESS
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

    def is_open(claim: Subset) -> bool:
        return all(map(selection.is_open, claim))

    subsets = AcceptedSubsets(search, tolerance, is_open)
    summary = subsets.survey()
    smallest = summary.shortlist or Subset()
    members = sorted(summary.best if summary.shortlist is None else smallest)
    claims = [*(Subset([member]) for member in sorted(smallest)), *summary.groups]
    tests = [
        Test("shortlist", tuple(sorted(claim)), subsets.p_value(claim))
        for claim in claims
        if is_open(claim) and subsets.p_value(claim) < HOPELESS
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
    return replace(selection, tests=tuple(tests), shortlist=shortlist)
