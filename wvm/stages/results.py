"""What is concluded about one target. Numbers are in the data's own units."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from wvm.data.census import Census
from wvm.data.plan import Plan
from wvm.stages.candidate_rows import CandidateResult, Considered, Status, row_of
from wvm.stages.claims import Claim, Concern, Effect, Link
from wvm.stages.decide import Decision, decide, with_status
from wvm.stages.select.selection import Departure

ModelState = Literal["passes", "doubtful", "fails"]
_STATUSES = ("cause", "suspect", "undecided")


@dataclass(frozen=True)
class ModelCheck:
    """Whether any fit on all the tested columns is exactly invariant."""

    p_value: float
    state: ModelState
    gaps: dict[str, float]  # how far each environment lies from the others, farthest first
    disagreeing: tuple[str, ...]  # the environments with an outsized gap


@dataclass(frozen=True)
class Nearness:
    """How near to invariant the best subset is. Misfits are of the coefficients, per row."""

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
    icp_skipped: str = ""  # why
    icp_model_p_value: float | None = None
    icp_rejects: bool = False
    icp_causes: tuple[str, ...] = ()
    ols_significant: tuple[str, ...] = ()


@dataclass(frozen=True)
class Residuals:
    """One environment's residuals."""

    mean: float
    deviation: float
    error: float  # of the mean


@dataclass(frozen=True)
class ResidualProfiles:
    """The residuals of a route's best fit with a finding, and of that without it."""

    held: dict[str, Residuals]  # by environment
    dropped: dict[str, Residuals]


@dataclass(frozen=True)
class Linkage:
    """All that the links of one target show."""

    links: tuple[Link, ...] = ()
    alpha: float = 0.0
    environments: int = 0  # those that were large enough
    has_means: bool = True  # whether their means could confirm a link, or were adjusted for
    scale: str = ""  # what the curves are of, such as "log(y)"
    times: tuple[str, ...] = ()  # the columns that were allowed for as a trend and its cycles
    best_guess: tuple[str, ...] = ()  # the candidates that predict best in unseen environments


@dataclass(frozen=True)
class TargetResult:
    """One target's evidence. Every status is a view of `decision`, which follows from that."""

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
    compared_rows: int = 0  # the rows that the effects rest on
    tried: tuple[str, ...] = ()  # the tested columns that have had an experiment
    linkage: Linkage = field(default_factory=Linkage)
    has_best_guess: bool = False
    # The rest come from the invariance routes.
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
        """The considered candidates, strongest first, and then those that were passed over."""
        verdicts, guesses = self.decision.verdicts, self.has_best_guess
        rows = [row_of(one, verdicts[one.name], guesses) for one in self.considered]
        rows.sort(key=lambda row: (_STATUSES.index(row.status), row.p_value, -(row.statistic or 0)))
        return rows + [
            CandidateResult(name, "not_tested", note=note, members=(name,))
            for name, note in self.passed_over.items()
            if name not in verdicts
        ]

    @property
    def compared(self) -> list[CandidateResult]:
        """The rows of the candidates that the invariance routes had."""
        return [row for row in self.rows if row.compared]

    @property
    def effects(self) -> list[Effect]:
        return self.decision.effects

    @property
    def links(self) -> list[Link]:
        """Every candidate's row of links.tsv: the links first, and the strongest of those."""
        links = (with_status(link, self.linkage.alpha) for link in self.linkage.links)
        return sorted(links, key=lambda link: (not link.holds, -link.share))

    @property
    def concerns(self) -> list[Concern]:
        return self.decision.concerns

    @property
    def one_of(self) -> list[list[str]]:
        """Lists of columns, each holding a cause."""
        members = {one.name: one.members for one in self.considered}
        return [[c for name in group for c in members[name]] for group in self.decision.one_of]

    @property
    def outcome(self) -> str:
        return self.plan.outcome if self.plan else Plan.outcome

    def named(self, status: Status) -> list[str]:
        return [row.predictor for row in self.rows if row.status == status]

    def concern(self, code: str) -> Concern | None:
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
        unshifted = {link.predictor for link in links if link.hindrance in ("", "unmoved")}
        # The best guess holds columns that help only a little, so the links say more.
        likely = [row for row in rows if (row.predictor in unshifted if links else row.stable)]
        guessed = [member for row in likely for member in row.members]
        names = dict.fromkeys([*needed, *grouped, *guessed])
        asked_about = {name for concern in self.concerns for name in concern.sources}
        asked_about |= {link.predictor for link in links if link.status == "confirmed"}
        return [name for name in names if name not in self.tried and name not in asked_about]
