"""Why nothing was found, in one sentence, and what a person could do about it."""

from wvm.data.columns.traits import is_trait
from wvm.stages.claims import NO_MODEL
from wvm.stages.results import TargetResult

_MOST_NAMES = 8


def why_nothing(result: TargetResult) -> str:
    """Return the sentence, or nothing if there is a finding or no environments were compared."""
    if result.named("cause") or result.upstream or result.model_check is None:
        return ""
    reason = _reason(result)
    return f"{reason[0].upper()}{reason[1:]}."


def _reason(result: TargetResult) -> str:
    doubts = [concern for concern in result.concerns if concern.clause]
    if not result.compared:
        return "no column was left to test"
    # With a suspect, a check stood in the way. Without one, only a failure can be the reason.
    if doubts and result.named("suspect"):
        return doubts[0].clause
    if result.concern("alike"):
        return "the environments differ too little in these columns for any cause to show"
    failures = [concern for concern in doubts if concern.severity == "failure"]
    if failures:
        return failures[0].clause
    nearness = result.nearness
    if nearness is None:
        return "a fit without any one column is as invariant as these environments can tell"
    if not nearness.accepted:
        return NO_MODEL
    if not nearness.shortlist and result.plan and result.plan.free_offsets:
        return (
            f"the environments shift {result.target} itself, and apart from that they differ too "
            "little for any cause to show"
        )
    if not nearness.shortlist:
        return f"the environments differ too little in {result.target} for any cause to show"
    return (
        "several sets of columns explain the environments equally well, so no one column is needed"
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
