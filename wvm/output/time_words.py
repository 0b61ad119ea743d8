"""The sentences on what a target's models allowed for: the time, the subjects and the lags.

Each sentence is made from the record of the fit, and so claims only what was done.
"""

from collections.abc import Iterator

from wvm import spelling
from wvm.analysis.results import TargetResult


def of_links(result: TargetResult) -> Iterator[str]:
    """Yield a sentence each on the time, the lags and the subjects in the link model."""
    linkage, plan = result.linkage, result.plan
    if plan is None or not linkage.links:
        return
    if linkage.times:
        terms = ["a smooth trend"]
        if linkage.cycles:
            terms.append(f"{_and(linkage.cycles)} cycles")
        if linkage.absorbs_time:
            terms = ["the fixed effects"]
        if linkage.has_drifts:
            terms.append("a drift in each environment (in the slopes, only if needed)")
        yield f"The links allowed for the time, {_and(linkage.times)}, by {_and(tuple(terms))}."
    if plan.lags:
        yield (
            f"They held {spelling.counted(plan.lags, 'earlier value')} of each candidate and of "
            f"the target; a link's size is the sum over lags 0 to {plan.lags}."
        )
    if linkage.subject:
        clusters = linkage.subject if linkage.by_subject else "environment"
        if plan.replicates.basis == "subject":
            yield f"Each {linkage.subject} had a fixed effect; errors were clustered by {clusters}."
        elif linkage.by_subject:
            yield f"The links' errors were clustered by {clusters}."


def of_invariance(result: TargetResult) -> Iterator[str]:
    """Yield whether the tests of invariance allowed for the time, if they ran and there is one."""
    plan = result.plan
    if plan is None or not result.time or not result.model_check:
        return
    if plan.detrends or plan.time in plan.adjusted:
        yield f"The tests of invariance allowed for the time, {result.time}."
    else:
        yield f"The tests of invariance did not allow for the time, {result.time}."


def _and(words: tuple[str, ...]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
