"""Why nothing was found, in one sentence, and what a person could do about it."""

from wvm.core.levels import LEAST_REPLICATES
from wvm.data.columns.traits import is_trait
from wvm.output import links
from wvm.stages.claims import NO_LINKS, NO_MODEL
from wvm.stages.results import TargetResult

_MOST_NAMES = 8


def why_nothing(result: TargetResult) -> str:
    """Return the sentence, or nothing if there is a finding or no environments were compared."""
    compared = result.model_check or result.links
    if result.named("cause") or result.upstream or result.one_of or not compared:
        return ""
    reason = _reason(result)
    too_few = (
        result.nearness
        and not result.links
        and result.compared
        and len(result.census.used) < LEAST_REPLICATES
    )
    return f"{reason[0].upper()}{reason[1:]}." + (f" {NO_LINKS}" if too_few else "")


def _reason(result: TargetResult) -> str:
    """Return a clause that holds for the data as they were given, whatever remedy was applied."""
    doubts = [concern for concern in result.concerns if concern.clause]
    failures = [concern for concern in doubts if concern.severity == "failure"]
    if not result.compared:
        return "no column was left to test"
    # With a suspect, a check stood in the way.
    if doubts and result.named("suspect"):
        return doubts[0].clause
    if links.to_ask_about(result):
        return "the data show a link, but not which way it runs"
    if result.concern("alike"):
        return "the environments differ too little in these columns for any cause to show"
    if any(link.status == "confirmed" for link in result.links):
        return "no confirmed link is known to come before the target"
    if links.unproved(result):
        return "the environments' shifts confirm no link"
    if failures:
        return failures[0].clause
    if result.links:
        return f"no column clearly adds to the others in predicting {result.target}"
    nearness = result.nearness
    if nearness is None:
        return "a fit without any one column is as invariant as these environments can tell"
    if not nearness.accepted:
        return NO_MODEL
    if not nearness.shortlist:
        return _without_predictors(result)
    return (
        "several sets of columns explain the environments equally well, so no one column is needed"
    )


def _without_predictors(result: TargetResult) -> str:
    """Return what it means that a model with no predictor is nearly invariant."""
    if result.plan and result.plan.free_offsets:
        return (
            f"once each environment has an offset, no column is needed to explain {result.target}"
        )
    return (
        f"chance and a slight drift could explain how {result.target} differs between environments"
    )


def next_step(result: TargetResult) -> str:
    """Return what would settle the columns that are still in question, or nothing."""
    names = result.to_change[:_MOST_NAMES]
    changeable = ", ".join(name for name in names if not is_trait(name))
    fixed = ", ".join(filter(is_trait, names))
    sentences = []
    if fixed:
        sentences.append(f"To learn more, add environments that differ in {fixed}.")
    if changeable:
        sentences.append(
            f"{'Likewise' if fixed else 'To learn more'}, add environments that differ in "
            f"{changeable}, one at a time and by experiment where that can be done."
        )
    return " ".join(sentences)
