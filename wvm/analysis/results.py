"""What is concluded about one target. Start at `TargetResult`.

A result holds the evidence. Its statuses come from decide.py, and `_row_of` joins a candidate's
verdict with its numbers and notes, as a row of causes.tsv. Numbers are in the units of the data.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from wvm.analysis.claims import INVARIANCE, Claim, Code, Concern, Effect, Estimate, Influence, Link
from wvm.analysis.decide import Decision, Verdict, decide, graded, least_p_value
from wvm.analysis.plan import Plan, RouteName
from wvm.analysis.selection import Departure
from wvm.study.census import Census

Status = Literal["cause", "suspect", "undecided", "not_tested"]
ModelState = Literal["passes", "doubtful", "fails"]
_GRADES = ("confirmed", "consistent", "replicated", "none")
_STATUSES = ("cause", "suspect", "undecided")


@dataclass(frozen=True)
class Size:
    """An effect size: the change in the target for a unit of a cause, with its interval."""

    coefficient: float | None = None
    low: float | None = None
    high: float | None = None
    log_effect: float | None = None  # the slope of the linear predictor, in a likelihood model
    log_low: float | None = None
    log_high: float | None = None
    per: str = ""  # the change in the cause, such as "dose, per unit"
    note: str = ""

    @classmethod
    def of(cls, slope: Estimate | None) -> "Size":
        """Return the size that an estimated slope gives, or an empty size."""
        return cls(slope.value, slope.low, slope.high) if slope else cls()

    @classmethod
    def of_link(cls, link: Link) -> "Size":
        """Return the size that a link gives."""
        size, logs = replace(cls.of(link.slope), per=link.per), link.log_ratio
        if logs is None:
            return size
        return replace(size, log_effect=logs.value, log_low=logs.low, log_high=logs.high)

    def in_place_of(self, link: Link) -> Link:
        """Return a link with this size, and without what was measured about its former size."""
        if self.coefficient is None or self.low is None or self.high is None:
            return link
        logs = None
        if self.log_effect is not None and self.log_low is not None and self.log_high is not None:
            logs = Estimate(self.log_effect, self.log_low, self.log_high)
        slope = Estimate(self.coefficient, self.low, self.high)
        return replace(link, slope=slope, log_ratio=logs, prediction=None, multipliers={})


@dataclass(frozen=True)
class Considered:
    """A candidate that some route looked at, with all that is known of it but its claims."""

    name: str
    members: tuple[str, ...]  # several for a block
    compared: bool = False  # whether it is among the columns of the invariance routes
    ruled_out: str = ""  # why the invariance routes make no claim about it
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
    # The remaining fields are not written to causes.tsv.
    members: tuple[str, ...] = ()
    compared: bool = False
    ruled_out: str = ""
    outlook: str = ""
    measured: Literal["yes", "bound", "no"] = "no"
    is_drawn: bool = False  # whether the p-value is from a law that was fitted to draws
    is_lower_bound: bool = False  # whether the true p-value may be larger
    per: str = ""


def deciding(verdict: Verdict) -> Claim | None:
    """Return the claim whose Wasserstein statistic is shown for a candidate, if there is any.

    That is the strongest claim that was found. Failing that, it is the strongest claim that passed
    the test of subsets, and so depends on its statistic alone.
    """
    found = [claim for claim in verdict.found if claim.route != "icp"]
    past_subsets = [
        claim
        for claim in verdict.claims
        if claim.statistic
        and claim.statistic.subset_p_value / claim.statistic.share < verdict.level
    ]
    shown = [claim for claim in found or past_subsets if claim.statistic]
    return min(shown, key=lambda claim: claim.p_value, default=None)


def _row_of(
    candidate: Considered, verdict: Verdict, link: Link | None, has_best_guess: bool
) -> CandidateResult:
    """Return a candidate's row of causes.tsv."""
    found = [claim for claim in verdict.found if claim.route != "icp"]
    finders = ["wvm"] * bool(found) + ["icp"] * bool(verdict.found and candidate.icp_agrees)
    size, shown = _size(candidate, verdict, link), deciding(verdict)
    row = CandidateResult(
        predictor=candidate.name,
        status=verdict.status,
        p_value=least_p_value(found or verdict.claims),
        found_by=",".join(finders),
        icp_p_value=candidate.icp_p_value,
        ols_p_value=candidate.ols_p_value,
        route=",".join(dict.fromkeys(claim.route for claim in found)),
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


def _size(candidate: Considered, verdict: Verdict, link: Link | None) -> Size:
    """Return a cause's size. A finding that is in doubt has none.

    A column in `before` has the size of its link, whichever route found it.
    """
    if verdict.status != "cause":
        return Size()
    claim = verdict.found[0]
    if link and link.is_before:
        note = (
            "a confirmed link (see links.tsv), and a cause assuming that it comes before the "
            "target and that no hidden common cause explains the link"
        )
        return replace(Size.of_link(link), note=note * (claim.route == "order"))
    if any(claim.route in INVARIANCE for claim in verdict.found):
        return candidate.size
    assert claim.effect
    return replace(Size.of(claim.effect.slope), note="shown by its own experiment: see effects.tsv")


@dataclass(frozen=True)
class ModelCheck:
    """Whether any fit on all the tested columns is exactly invariant."""

    p_value: float
    state: ModelState
    gaps: dict[str, float]  # how far each environment lies from the others, farthest first
    disagreeing: tuple[str, ...]  # the environments with an outsized gap


@dataclass(frozen=True)
class Nearness:
    """How near to invariant the best subset is. The misfit is that of its slopes, per row."""

    misfit: float
    accepted: bool  # whether any subset counts as nearly invariant
    exact: bool  # whether the shortlist needs no tolerance
    shortlist: tuple[str, ...]  # the best subset, if none is accepted
    departures: dict[str, Departure]  # of the environments that differ most


@dataclass(frozen=True)
class Opinions:
    """What ICP and least squares say, by the candidates' names."""

    icp_p_values: dict[str, float] = field(default_factory=dict)
    ols_p_values: dict[str, float] = field(default_factory=dict)
    icp_skipped: str = ""  # why ICP did not run
    icp_model_p_value: float | None = None
    icp_rejects: bool = False
    icp_causes: tuple[str, ...] = ()
    ols_significant: tuple[str, ...] = ()


@dataclass(frozen=True)
class Residuals:
    """The mean and the standard deviation of one environment's residuals."""

    mean: float
    deviation: float
    error: float  # the standard error of the mean


@dataclass(frozen=True)
class ResidualProfiles:
    """The residuals of a route's best fits with and without a candidate that was found."""

    held: dict[str, Residuals]  # by environment
    dropped: dict[str, Residuals]


@dataclass(frozen=True)
class Linkage:
    """All that the links of one target show."""

    links: tuple[Link, ...] = ()
    alpha: float = 0.0
    environments: int = 0  # how many were large enough
    rows: int = 0  # in the model of the columns in `before`, or else of all the columns
    outcome: str = "continuous"  # the kind of target that the model takes it for
    has_means: bool = True  # whether their means could confirm a link, or were adjusted for
    scale: str = ""  # "log(y)", if the grades were judged on the logarithm of the target
    times: tuple[str, ...] = ()  # the columns that were allowed for as a trend and its cycles
    best_guess: tuple[str, ...] = ()  # the candidates that predict best in unseen environments
    influential: tuple[Influence, ...] = ()
    census: Census = field(default_factory=lambda: Census({}, {}, {}, ()))  # of those `rows`
    other_rows: int = 0  # in the second model, if there is one, of the columns not in `before`
    cycles: tuple[str, ...] = ()  # those of the times, such as "daily"
    absorbs_time: bool = False  # whether the fixed effects leave nothing of the times
    subject: str = ""  # the column that groups the rows into repeated measures
    has_drifts: bool = False  # whether the tests gave each environment a drift in time
    by_subject: bool = False  # whether the errors are clustered by subject, not by environment
    # Without `lags`, these are the links that one lag would undo or reverse, and the
    # columns that it would make consistent links of.
    lost_with_lags: tuple[str, ...] = ()
    found_with_lags: tuple[str, ...] = ()


@dataclass(frozen=True)
class TargetResult:
    """One target's evidence. Every status comes from `decision`."""

    target: str
    error: str = ""  # why the target could not be analysed; then the rest is empty
    plan: Plan | None = None
    considered: tuple[Considered, ...] = ()
    claims: tuple[Claim, ...] = ()
    raised: tuple[Concern, ...] = ()
    level: float = 0.0  # alpha; or half of it under `combine`, or what `correction: fdr` has set
    correction: str = "none"
    passed_over: dict[str, str] = field(default_factory=dict)  # unusable columns, and why
    unlisted: str = ""  # why any other candidate was not tested; if empty, they get no rows
    census: Census = field(default_factory=lambda: Census({}, {}, {}, ()))
    quantity: str = ""  # what an effect is a change in, such as "log(y)"
    is_share: bool = False  # whether that is a share of the rows
    environment: str = ""  # what the environments are, such as "site"
    time: str = ""  # the column that holds each row's time
    compared_rows: int = 0  # the rows that the effects rest on
    manipulated: tuple[str, ...] = ()  # the tested columns that have had an experiment
    linkage: Linkage = field(default_factory=Linkage)
    has_best_guess: bool = False
    # The remaining fields come from the invariance routes.
    rogue: tuple[str, ...] = ()
    model_check: ModelCheck | None = None
    nearness: Nearness | None = None  # only with the shortlist
    opinions: Opinions = field(default_factory=Opinions)
    profiles: dict[str, ResidualProfiles] = field(default_factory=dict)  # for each finding

    @cached_property
    def decision(self) -> Decision:
        names = [candidate.name for candidate in self.considered]
        return decide(names, self.claims, self.raised, self.level, self.correction)

    @cached_property
    def rows(self) -> list[CandidateResult]:
        """The considered candidates, strongest first, and then the passed-over columns."""
        verdicts, guesses = self.decision.verdicts, self.has_best_guess
        links = {link.predictor: link for link in self.linkage.links}
        rows = [_row_of(c, verdicts[c.name], links.get(c.name), guesses) for c in self.considered]
        rows.sort(key=lambda row: (_STATUSES.index(row.status), row.p_value, -(row.statistic or 0)))
        return rows + [
            CandidateResult(name, "not_tested", note=note, members=(name,))
            for name, note in self.passed_over.items()
            if name not in verdicts
        ]

    @property
    def main_census(self) -> Census:
        """The count of the rows that the answer rests on.

        That is the link model's, unless there are experiments or it has the same rows as `census`.
        """
        links = self.linkage.census
        differs = links.used and links.rows != self.census.rows
        return links if differs and not self.effects else self.census

    @property
    def compared(self) -> list[CandidateResult]:
        """The rows of the candidates that the invariance routes had."""
        return [row for row in self.rows if row.compared]

    @property
    def effects(self) -> list[Effect]:
        return self.decision.effects

    @cached_property
    def links(self) -> list[Link]:
        """The rows of links.tsv: any exposures, and then by their evidence and their share.

        A column has one size. So a cause that is not in `before` takes the size that its route
        gave it, since the link model may hold effects of the target. A randomised column has its
        size in effects.tsv, and is in the link model only as an adjustment.
        """
        sizes = {
            row.predictor: Size(**{name: getattr(row, name) for name in vars(Size())})
            for row in self.rows
            if row.status == "cause"
        }
        arms = {effect.source for effect in self.effects if effect.randomised}
        links = [
            graded(link, self.linkage.alpha)
            for link in self.linkage.links
            if link.predictor not in arms
        ]
        links = [
            link if link.is_before else sizes.get(link.predictor, Size()).in_place_of(link)
            for link in links
        ]
        return sorted(
            links,
            key=lambda link: (not link.is_exposure, _GRADES.index(link.evidence), -link.share),
        )

    @property
    def rests_on_invariance(self) -> bool:
        """Whether the tests of invariance found a cause, a suspect or a group with a cause."""
        claims = (claim for verdict in self.decision.verdicts.values() for claim in verdict.found)
        return bool(self.one_of) or any(claim.route in INVARIANCE for claim in claims)

    @property
    def tells_of_invariance(self) -> bool:
        """Whether the outputs describe those tests. A trial's do only if they found something."""
        return not (self.plan and self.plan.is_randomised) or self.rests_on_invariance

    @property
    def tells_of_links(self) -> bool:
        """Whether the outputs describe the links. A trial's need an exposure or a link for that."""
        is_trial = self.plan and self.plan.is_randomised
        return not is_trial or any(link.holds or link.is_exposure for link in self.links)

    @property
    def concerns(self) -> list[Concern]:
        """The concerns that bear on what the outputs describe."""
        if self.tells_of_invariance:
            return self.decision.concerns
        told: set[RouteName] = {"experiment", "order"} if self.tells_of_links else {"experiment"}
        return [
            concern
            for concern in self.decision.concerns
            if told.intersection(concern.routes) and concern.code != "skipped"
        ]

    @property
    def one_of(self) -> list[list[str]]:
        """Lists of columns, each holding a cause."""
        members = {candidate.name: candidate.members for candidate in self.considered}
        return [[c for name in group for c in members[name]] for group in self.decision.one_of]

    @property
    def outcome(self) -> str:
        return self.plan.outcome if self.plan else Plan.outcome

    def named(self, status: Status) -> list[str]:
        """Return the candidates that have this status, strongest first."""
        return [row.predictor for row in self.rows if row.status == status]

    def concern(self, code: Code) -> Concern | None:
        """Return the first reported concern with this code, if there is any."""
        return next((concern for concern in self.concerns if concern.code == code), None)

    @property
    def upstream(self) -> list[str]:
        """The sources whose experiments move the target, directly or not, surest first."""
        found = [effect for effect in self.effects if effect.status != "undecided"]
        ranked = sorted(found, key=lambda effect: effect.p_value or 0.0)
        return list(dict.fromkeys(effect.source for effect in ranked))

    @property
    def stable(self) -> list[str]:
        return [row.predictor for row in self.rows if row.stable]

    @property
    def fails(self) -> bool:
        return any(concern.severity == "failure" for concern in self.concerns)

    @property
    def warnings(self) -> list[str]:
        return [
            str(concern) for concern in self.concerns if concern.severity != "note" or self.fails
        ]

    @property
    def model_p_value(self) -> float | None:
        return self.model_check.p_value if self.model_check else None

    @property
    def misfit(self) -> float | None:
        return self.nearness.misfit if self.nearness else None

    @property
    def to_change(self) -> list[str]:
        """What a next experiment should change: the columns that are still in question."""
        shortlist = self.nearness.shortlist if self.nearness and self.nearness.accepted else ()
        rows = [row for row in self.rows if row.status == "undecided"]
        grouped = [member for group in self.one_of for member in group]
        needed = [member for row in rows if row.predictor in shortlist for member in row.members]
        links = [link for link in self.links if link.holds]
        unshifted = {link.predictor for link in links if link.evidence == "consistent"}
        # The best guess holds columns that help only a little, so the links say more.
        likely = [row for row in rows if (row.predictor in unshifted if links else row.stable)]
        guessed = [member for row in likely for member in row.members]
        names = dict.fromkeys([*needed, *grouped, *guessed])
        asked_about = {name for concern in self.concerns for name in concern.sources}
        asked_about |= {link.predictor for link in links if link.status == "confirmed"}
        return [name for name in names if name not in self.manipulated and name not in asked_about]
