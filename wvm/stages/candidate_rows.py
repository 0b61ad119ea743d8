"""A candidate's row of causes.tsv: its verdict, with the numbers and the words that go with it."""

from dataclasses import dataclass, field, replace
from typing import Literal

from wvm.stages.claims import INVARIANCE, Claim, Estimate
from wvm.stages.decide import Verdict, least_p_value

Status = Literal["cause", "suspect", "undecided", "not_tested"]


@dataclass(frozen=True)
class Size:
    """The change in the target for a unit of a cause."""

    coefficient: float | None = None
    low: float | None = None
    high: float | None = None
    log_effect: float | None = None  # for a target with a likelihood of its own
    log_low: float | None = None
    log_high: float | None = None
    per: str = ""  # what it is for, such as "dose, per unit"
    note: str = ""

    @classmethod
    def of(cls, slope: Estimate | None) -> "Size":
        return cls(slope.value, slope.low, slope.high) if slope else cls()


@dataclass(frozen=True)
class Considered:
    """A candidate that some route looked at, with all that is known of it but its claims."""

    name: str
    members: tuple[str, ...]  # several for a block
    compared: bool = False  # whether it is among the columns of the invariance routes
    ruled_out: str = ""  # the plan's ground for which those routes claim nothing about it
    outlook: str = ""  # the note that it gets if it stays undecided
    in_best_guess: bool = False
    icp_p_value: float | None = None
    ols_p_value: float | None = None
    icp_agrees: bool = False
    size: Size = field(default_factory=Size)  # by the invariance routes, if they find it


@dataclass(frozen=True)
class CandidateResult:
    predictor: str
    status: Status
    statistic: float | None = None
    threshold: float | None = None
    p_value: float | None = None
    found_by: str = ""
    icp_p_value: float | None = None
    ols_p_value: float | None = None
    coefficient: float | None = None
    low: float | None = None
    high: float | None = None
    note: str = ""
    route: str = ""
    stable: bool = False
    log_effect: float | None = None
    log_low: float | None = None
    log_high: float | None = None
    reason: str = ""
    # The rest are no columns of the table.
    members: tuple[str, ...] = ()
    compared: bool = False
    ruled_out: str = ""
    outlook: str = ""
    measured: Literal["yes", "bound", "no"] = "no"
    is_drawn: bool = False  # whether the p-value is from a law that was fitted to draws
    is_lower_bound: bool = False  # whether the p-value is
    per: str = ""


def deciding(verdict: Verdict) -> Claim | None:
    """Return the claim whose statistic is shown: one that was found, or else that turns on it."""
    found = [claim for claim in verdict.found if claim.route != "icp"]
    turning = [
        claim
        for claim in verdict.claims
        if claim.statistic
        and claim.statistic.subset_p_value / claim.statistic.share < verdict.level
    ]
    shown = [claim for claim in found or turning if claim.statistic]
    return min(shown, key=lambda claim: claim.p_value, default=None)


def row_of(candidate: Considered, verdict: Verdict, has_best_guess: bool) -> CandidateResult:
    own = [claim for claim in verdict.found if claim.route != "icp"]
    finders = ["wvm"] * bool(own) + ["icp"] * bool(verdict.found and candidate.icp_agrees)
    size, shown = _size(candidate, verdict), deciding(verdict)
    row = CandidateResult(
        predictor=candidate.name,
        status=verdict.status,
        p_value=least_p_value(own or verdict.claims),
        found_by=",".join(finders),
        icp_p_value=candidate.icp_p_value,
        ols_p_value=candidate.ols_p_value,
        route=",".join(dict.fromkeys(claim.route for claim in own)),
        stable=has_best_guess and (verdict.status == "cause" or candidate.in_best_guess),
        reason=",".join(verdict.doubts),
        members=candidate.members,
        compared=candidate.compared,
        ruled_out=candidate.ruled_out,
        outlook=candidate.outlook,
        **vars(size),
    )
    if shown and shown.statistic:
        statistic, gives_p_value = shown.statistic, shown.p_value == row.p_value
        row = replace(
            row,
            statistic=statistic.value * statistic.units,
            threshold=statistic.threshold(verdict.level),
            measured=statistic.measured,
            is_drawn=gives_p_value,
            # That a p-value is a lower bound is no news where it is 1.
            is_lower_bound=statistic.lacks_draws and gives_p_value and shown.p_value < 1,
        )
    notes = [
        "" if verdict.found else candidate.outlook,
        f"a block: it stands for at least one of {', '.join(row.members)}" * (len(row.members) > 1),
        "its fit did not converge, so the statistic may be too high"
        * bool(shown and shown.obstacles),
        "the statistic is an upper bound" * bool(shown and row.measured != "yes"),
        "the p-value is a lower bound" * row.is_lower_bound,
        size.note,
    ]
    return replace(row, note="; ".join(filter(None, notes)))


def _size(candidate: Considered, verdict: Verdict) -> Size:
    """Return a cause's size. A finding that is in doubt has none."""
    if verdict.status != "cause":
        return Size()
    if any(claim.route in INVARIANCE for claim in verdict.found):
        return candidate.size
    claim = verdict.found[0]
    if claim.link:
        note = "a confirmed link that comes before the target: see links.tsv"
        return replace(Size.of(claim.link.slope), per=claim.link.per, note=note)
    assert claim.effect
    return replace(Size.of(claim.effect.slope), note="shown by its own experiment: see effects.tsv")
