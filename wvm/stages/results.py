"""What is concluded about one target. Numbers are in the data's own units."""

from dataclasses import dataclass, field, replace
from typing import Literal

from wvm.core.levels import LEVEL
from wvm.data.rows.census import Census
from wvm.stages.select.selection import Departure, RouteName

Status = Literal["cause", "suspect", "undecided", "not_tested"]
EffectStatus = Literal["direct", "upstream", "undecided"]
Severity = Literal["failure", "warning", "note"]
ModelState = Literal["passes", "doubtful", "fails"]
# Where a warning stands among the others. "first" and "above" get a box of their own in the report,
# and "first" is also shown for each of several targets.
Place = Literal["first", "above", "below", "last"]


NO_MODEL = (
    "no model holds in all the environments, as when they act on the target itself or a cause "
    "was not measured"
)


@dataclass(frozen=True)
class CandidateResult:
    """A row of causes.tsv, and the columns that it stands for."""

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
    members: tuple[str, ...] = ()
    deciding: RouteName = "full"  # the route that its numbers come from
    # Whether the statistic is its own fit's minimum, only a bound on that, or another fit's.
    measured: Literal["yes", "bound", "no"] = "no"
    per: str = ""  # what the coefficient is for, such as "dose, per unit"

    def as_suspect(self) -> "CandidateResult":
        """Return the row of a finding that is in doubt, which has no size."""
        sizes = ("coefficient", "low", "high", "log_effect", "log_low", "log_high")
        return replace(self, status="suspect", **dict.fromkeys(sizes))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Estimate:
    """A number with its interval, at the level 1 - alpha."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Effect:
    """What one experiment does to the target: a row of effects.tsv."""

    source: str
    arm: str  # empty for an intervention or a dose
    reference: str  # the arm that it is compared with
    randomised: bool
    estimate: Estimate | None  # of the total effect; None if the data cannot give one
    p_value: float | None  # that there is no effect, before any allowance for the other tests
    in_deviations: float | None  # the effect over the target's standard deviation
    by_site: dict[str, Estimate]  # for a randomised arm
    status: EffectStatus = "undecided"
    through: tuple[str, ...] = ()  # the tried columns that could carry it
    untried: tuple[str, ...] = ()  # the first few of the others that could
    untried_count: int = 0
    direct_p_value: float | None = None  # that it is no direct cause, comparable with alpha
    mimics_target: bool = False  # whether it looks like a knock-down of the target itself
    rows: int = 0  # those that had the experiment
    reference_mean: float | None = None  # the target's, in the arm that this one is compared with
    per: str = ""  # what a dose's effect is for one unit of, such as "log(dose)"
    slope: Estimate | None = None  # the change in the target for a unit of the source

    @property
    def confirms(self) -> bool:
        """Whether an intervention bears out a cause that another route has found already.

        It must move the target, and tried columns must not account for all of that. The other route
        has chosen the pair, so the level needs no correction.
        """
        moves = not self.randomised and self.p_value is not None and self.p_value < LEVEL
        return moves and not (self.through and not self.untried and self.direct_p_value == 1)

    @property
    def is_nearest(self) -> bool:
        """Whether it is upstream, and no column with an experiment of its own could carry it."""
        return self.status == "upstream" and not self.through


@dataclass(frozen=True)
class Caveat:
    """A warning. A `failure` voids the guarantee for some or all of the findings.

    A `note` is for the report's reader, and counts as a warning only beside a failure.
    """

    # A short name, by which tests and the report can pick a warning out. Any new name will do.
    # The output gathers those named "data", "rogue" and "model" over several targets.
    kind: str
    severity: Severity
    text: str
    remedy: str = ""
    place: Place = "below"
    columns: tuple[str, ...] = ()  # those that it asks about, which need no other advice
    reason: str = ""  # if it can be why nothing was found, a clause that says so

    def __str__(self) -> str:
        return f"{self.text} {self.remedy}".strip()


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
    inflation: float = 1.0  # of the variance of the environments' mean residuals, beyond chance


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
class TargetResult:
    """All that is concluded about one target."""

    target: str
    error: str = ""  # why the target could not be analysed; then the rest is empty
    rows: tuple[CandidateResult, ...] = ()  # all but the candidates that the Lasso dropped
    one_of: tuple[tuple[str, ...], ...] = ()  # columns
    census: Census = field(default_factory=lambda: Census({}, {}, {}, ()))
    outcome: str = "continuous"
    quantity: str = ""  # what an effect is a change in, such as "log(y)"
    in_screen: bool = False
    offsets_are_free: bool = False  # whether each environment has an intercept of its own
    rogue: tuple[str, ...] = ()
    model_check: ModelCheck | None = None
    nearness: Nearness | None = None  # only with the shortlist
    opinions: Opinions = field(default_factory=Opinions)
    profiles: dict[str, ResidualProfiles] = field(default_factory=dict)  # for each finding
    caveats: tuple[Caveat, ...] = ()  # gravest first
    effects: tuple[Effect, ...] = ()  # only with the experiment route
    compared_rows: int = 0  # the rows that the effects rest on
    invariance_skipped: str = ""  # why, if only the experiment route ran
    tried: tuple[str, ...] = ()  # the tested columns that have had an experiment

    def named(self, status: Status) -> list[str]:
        return [row.predictor for row in self.rows if row.status == status]

    def caveat(self, kind: str) -> Caveat | None:
        return next((caveat for caveat in self.caveats if caveat.kind == kind), None)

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
        return any(caveat.severity == "failure" for caveat in self.caveats)

    @property
    def warnings(self) -> list[str]:
        return [str(caveat) for caveat in self.caveats if caveat.severity != "note" or self.fails]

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
        guessed = [member for row in rows if row.stable for member in row.members]
        names = dict.fromkeys([*needed, *grouped, *guessed])
        asked_about = {name for caveat in self.caveats for name in caveat.columns}
        return [name for name in names if name not in self.tried and name not in asked_about]
