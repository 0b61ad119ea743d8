"""Set every status from a target's claims and concerns. No other file does; this reads no data.

A claim is *found* if it has no obstacle and its p-value is below the level. Each p-value is already
divided by its route's share of alpha, so by Bonferroni's rule any one route may find a candidate.
Whether a randomised column does anything is for its arms' tests alone to say.

    causes.tsv   cause       some claim about it is found, and no concern doubts that claim
                 suspect     some are found, but each is doubted; `reason` names the doubts
                 undecided   none is found
    effects.tsv  direct      the experiment moves the target, and its source is a cause
                 upstream    it moves the target; `reason` says why its source is no cause
                 undecided   it was not shown to
    links.tsv    `graded` gives each link its evidence, and the reason why that is no stronger

A column that no route looked at is no candidate here, and is `not_tested`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from wvm.analysis.claims import INVARIANCE, Claim, Concern, Effect, Evidence, Link, LinkReason
from wvm.significance import LEAST_REPLICATES, LEVEL, levels
from wvm.study.environments import LEAST_SHARE

_PLACES = ("first", "above", "below", "last")


@dataclass(frozen=True)
class Verdict:
    """One candidate's status, with its grounds and the level that it was held to."""

    status: Literal["cause", "suspect", "undecided"]
    claims: list[Claim]  # all the claims about this candidate alone
    found: list[Claim]  # the claims that its status rests on
    doubts: list[str]
    level: float


@dataclass(frozen=True)
class Decision:
    verdicts: dict[str, Verdict]  # by candidate
    effects: list[Effect]
    one_of: list[tuple[str, ...]]  # groups that hold a cause, though no member is named
    concerns: list[Concern]  # the concerns that the reader is told, gravest first


def decide(
    candidates: Sequence[str],
    claims: Sequence[Claim],
    concerns: Sequence[Concern],
    alpha: float,
    correction: str,
) -> Decision:
    """Return what is concluded about one target.

    Parameters
    ----------
    candidates
        The names of all the candidates, whose number the correction allows for.
    claims, concerns
        Every route's claims, and every check's concerns.
    alpha, correction
        The level, and the rule by which `significance.levels` divides it among the candidates.
    """
    about: dict[tuple[str, ...], list[Claim]] = {(name,): [] for name in candidates}
    arms = [claim.effect for claim in claims if claim.effect and claim.effect.randomised]
    idle = {arm.source for arm in arms} - {arm.source for arm in arms if arm.moves}
    for claim in claims:
        if claim.sources in about and (claim.effect or idle.isdisjoint(claim.sources)):
            about[claim.sources].append(claim)
    corrected = levels([least_p_value(group) for group in about.values()], alpha, correction)
    verdicts = {
        name: _verdict(group, concerns, level, alpha)
        for ((name,), group), level in zip(about.items(), corrected, strict=True)
    }
    effects = [_effect(c, c.effect, verdicts.get(c.effect.source)) for c in claims if c.effect]
    groups = [c for c in claims if len(c.sources) > 1 and _holds_a_cause(c, verdicts, concerns)]
    told = _told(concerns, list(verdicts.values()), effects, bool(groups))
    return Decision(verdicts, effects, [claim.sources for claim in groups], told)


def graded(link: Link, alpha: float) -> Link:
    """Return a link with its evidence and its reason. Only through a claim can it make a cause.

    The first of these tests that the link fails gives both.
    """
    keeps_half = link.prediction is not None and link.prediction.low > 1 / 2
    varies = link.heterogeneity_p_value is not None and link.heterogeneity_p_value < alpha
    hindrance = link.hindrance
    tests: list[tuple[Evidence, LinkReason, bool]] = [
        # The other columns, or the adjustments, leave nothing of it.
        ("none", "no_estimate", link.slope_p_value is None and not link.holds),
        ("none", "few_environments", link.environments < LEAST_REPLICATES and not link.is_between),
        ("none", "not_replicated", link.p_value >= alpha or link.share <= 0),
        # It fails only the correction for the other columns.
        ("none", "multiplicity", not link.holds),
        # It is constant within environments, like much else that was not measured.
        ("replicated", "between_environments", link.is_between),
        ("replicated", "small", link.share < LEAST_SHARE),
        # With lags, its effect may pass: the interval of their sum holds zero.
        ("replicated", "transient", bool(link.lags) and (link.slope_p_value or 1.0) >= alpha),
        # Among serial rows, it is lost in the changes from each row to the next.
        ("replicated", "slow", link.is_slow),
        # A new environment might have under half of the effect.
        ("replicated", "varies" if varies else "imprecise", not keeps_half),
        # Environments that shift it shift the target under half as far as it predicts.
        ("replicated", "refuted", hindrance == "refuted"),
        # An exposure is spared the correction for the other columns, but not as a cause.
        ("consistent", "multiplicity", not link.holds_in_family),
        # The environments do not shift it ("unmoved"), are too few for the links that they shift
        # ("few_environments"), or were made by cutting it ("cut_on").
        ("consistent", hindrance, bool(hindrance)),
        ("consistent", "shifts_unclear", link.adjusted_p_value >= alpha),
    ]
    failed = ((evidence, reason) for evidence, reason, fails in tests if fails)
    evidence, reason = next(failed, None) or ("confirmed", "")
    return replace(link, evidence=evidence, reason=reason)


def least_p_value(claims: Sequence[Claim]) -> float:
    """Return the claims' least p-value. ICP's is left out, as it has a separate column."""
    return min((claim.p_value for claim in claims if claim.route != "icp"), default=1.0)


def _verdict(
    claims: list[Claim], concerns: Sequence[Concern], level: float, alpha: float
) -> Verdict:
    # ICP's guarantee holds for all its findings at once, so it needs no correction.
    found = [c for c in claims if _is_found(c, alpha if c.route == "icp" else level)]
    sound = [claim for claim in found if not _doubts([claim], concerns)]
    if sound:
        return Verdict("cause", claims, sound, [], level)
    status: Literal["suspect", "undecided"] = "suspect" if found else "undecided"
    return Verdict(status, claims, found, _doubts(found, concerns), level)


def _is_found(claim: Claim, level: float) -> bool:
    return not claim.obstacles and claim.p_value < level


def _doubts(claims: Sequence[Claim], concerns: Sequence[Concern]) -> list[str]:
    raised = (c.doubt for c in concerns if c.doubt and any(map(c.bears_on, claims)))
    return list(dict.fromkeys(raised))


def _effect(claim: Claim, effect: Effect, verdict: Verdict | None) -> Effect:
    """Return an effect with its status. A source that is no candidate has no verdict."""
    if verdict and verdict.status == "cause":
        # If another route has chosen the source, an intervention on it needs no correction.
        chosen = not effect.randomised and any(c.route != "experiment" for c in verdict.found)
        if effect.moves or (chosen and effect.p_value is not None and effect.p_value < LEVEL):
            return replace(effect, status="direct", through=(), untried=(), untried_count=0)
    if not effect.moves:
        return replace(effect, reason=",".join(claim.obstacles))
    reasons = [*claim.obstacles, *(verdict.doubts if verdict else [])] or ["multiplicity"]
    return replace(effect, status="upstream", reason=",".join(reasons))


def _holds_a_cause(group: Claim, verdicts: dict[str, Verdict], concerns: Sequence[Concern]) -> bool:
    members = [verdicts[name] for name in group.sources]
    # Several groups are tried beside the single columns, so they are held to half the level.
    found = _is_found(group, min(member.level for member in members) / 2)
    settled = any(member.status == "cause" for member in members)
    return found and not settled and not _doubts([group], concerns)


def _told(
    concerns: Sequence[Concern], verdicts: list[Verdict], effects: list[Effect], has_groups: bool
) -> list[Concern]:
    """Return the concerns that matter to this answer, gravest first."""
    found = [claim for verdict in verdicts for claim in verdict.found]
    told = [c for c in concerns if not c.if_found or any(map(c.bears_on, found))]
    told = [c for position, c in enumerate(told) if c not in told[:position]]
    # Where the whole answer comes from other routes, the invariance routes' troubles are notes.
    leading = {claim.route for claim in found}
    leading |= {"experiment" for effect in effects if effect.randomised or effect.moves}
    if leading and not has_groups and leading.isdisjoint(INVARIANCE):
        told = [c if leading.intersection(c.routes) else _as_note(c) for c in told]
    return sorted(told, key=lambda c: (c.severity == "note", _PLACES.index(c.place)))


def _as_note(concern: Concern) -> Concern:
    text = f"On the tests of invariance, which named nothing: {concern.text}"
    return replace(concern, text=text, severity="note", place="last")
