"""The sentences about a target's links, and the question that could make causes of them.

A link is an association that holds in environments that its fit has not seen. It is confirmed if
the environments' shifts bear it out, and `standing` says why one was not.
"""

import shlex

from wvm import spelling
from wvm.analysis.claims import Link
from wvm.analysis.results import TargetResult

ASSUMPTION = (
    "A cause that rests on 'before' assumes that no hidden common cause acts both within "
    "environments and between them. Its robustness value is how much of the unexplained variance "
    "of both columns such a cause would have to explain."
)


def unproved(result: TargetResult) -> list[Link]:
    """Return the links that were not shown to be causes, confirmed first and then by strength."""
    causes = {*result.named("cause"), *result.upstream}
    links = [link for link in result.links if link.holds and link.predictor not in causes]
    return sorted(links, key=lambda link: link.status != "confirmed")


def leading(result: TargetResult) -> list[Link]:
    """Return the links that the answer opens with: all, unless a cause or a trial comes first."""
    is_trial = any(effect.randomised for effect in result.effects)
    return [] if is_trial or result.upstream or result.named("cause") else unproved(result)


def resting_on_order(result: TargetResult) -> dict[str, Link]:
    """Return, by name, the link behind each cause that rests on the setting `before`."""
    verdicts = [
        verdict for verdict in result.decision.verdicts.values() if verdict.status == "cause"
    ]
    return {
        claim.link.predictor: claim.link
        for verdict in verdicts
        for claim in verdict.found
        if claim.link
    }


def sentence(link: Link, result: TargetResult) -> str:
    """Return a link as in "y rises by 2 for each unit of x (1 to 3), in 8 of 8 environments."."""
    where = f"in {link.agree:,} of {spelling.counted(link.environments, 'environment')}"
    if link.slope is None:
        return f"{result.quantity} goes with {link.predictor}, {where}."
    if not link.is_straight:
        return f"{result.quantity} follows a curve in {link.predictor}, {where}."
    sign = 1 if link.slope.value > 0 else -1
    low, high = map(spelling.number, sorted([sign * link.slope.low, sign * link.slope.high]))
    change = f"{'rises' if sign > 0 else 'falls'} by {spelling.number(sign * link.slope.value)}"
    return f"{result.quantity} {change} {link.step} ({low} to {high}), {where}."


def standing(link: Link) -> str:
    """Return whether the environments' shifts confirm a link, and if not, why not."""
    if link.status == "confirmed":
        return "confirmed by the environments' shifts"
    why = {
        "": "the environments' shifts leave it open",
        "unmoved": "the environments shift it little more than sampling does",
        "few_environments": "there are too few environments for so many links",
        "refuted": f"once {link.rival} is allowed for, " * bool(link.rival)
        + "the environments' means of the target move under half as far as it predicts",
        "cut_on": "the rows were cut on it",
        "collider": "it is no link without the columns that are not in 'before'",
    }
    return f"not confirmed, as {why[link.hindrance]}"


def to_ask_about(result: TargetResult) -> list[Link]:
    """Return the links that would be causes if they were in `before`, unless that is given."""
    if any(link.is_before for link in result.links):
        return []
    return [link for link in unproved(result) if link.status == "confirmed" and link.is_open]


def question(result: TargetResult, several: bool = False) -> str:
    """Return the question about order with the setting that answers it, or nothing."""
    members = {candidate.name: candidate.members for candidate in result.considered}
    names = [name for link in to_ask_about(result) for name in members[link.predictor]]
    if not names:
        return ""
    value = f"{result.target}=" * several + ",".join(names)
    many = len(names) > 1
    return (
        f"{'Do' if many else 'Does'} {', '.join(names)} come before {result.target}, so that "
        f"{result.target} cannot have caused {'them' if many else 'it'}? Only you can say. "
        f"{'For those that do' if many else 'If so'}, run again with --before {shlex.quote(value)} "
        "(the setting 'before')."
    )
