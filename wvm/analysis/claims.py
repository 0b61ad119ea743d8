"""What the routes and the checks hand to `decide`: claims, and concerns.

A `Claim` is one route's evidence about a candidate. It carries the record that the route reports:
a `Statistic`, an `Effect` or a `Link`. A `Concern` is what a check saw.

Numbers are in the data's own units, and columns go by their names.
"""

from dataclasses import astuple, dataclass, field
from math import exp, inf, isfinite, log, log2
from typing import Literal

from wvm.analysis.plan import Plan, RouteName
from wvm.paper.draws import Gamma
from wvm.significance import LEAST_REPLICATES
from wvm.study.environments import LEAST_ROWS_EACH

_LARGEST_EXPONENT = 709
# A ratio whose logarithm is larger than this is of no use to anyone.
LARGEST_LOG_EFFECT = 20.0

INVARIANCE: tuple[RouteName, ...] = ("full", "shortlist", "icp")
EVERY_ROUTE: tuple[RouteName, ...] = (*INVARIANCE, "experiment", "order")
OBSERVATIONAL: tuple[RouteName, ...] = (*INVARIANCE, "order")

NO_MODEL = (
    "no model holds in all the environments, as when they act on the target itself or a cause "
    "was not measured"
)

NO_LINKS = f"Links need {LEAST_REPLICATES} environments of {LEAST_ROWS_EACH} rows or more."

# These are all the codes of the column `reason`, which docs/method.md explains. An obstacle is a
# route's reason for withholding its claim. A doubt is a check's reason for distrusting one.
Obstacle = Literal[
    "unconverged",
    "no_estimate",
    "not_shown",
    "mediator",
    "untried_mediator",
    "loop",
    "shared_response",
    "combination",
    "no_candidate",
    "multiplicity",
]
Doubt = Literal[
    "dependent_rows",
    "whole_plots",
    "missing_code",
    "mostly_empty",
    "censored",
    "determines_target",
    "reverse_fits",
    "open_direction",
    "log_scale",
    "rogue",
    "misfit",
    "inexact",
    "off_target",
    "cut_on",
    "which_time",
    "no_effect_within",
    "slow",
    "varies",
    "lagged",
]
# A code is the topic of a concern. concerns.py has the words of each.
Code = Literal[
    "units",
    "influence", "lags", "unsupported",
    "aggregates", "alike", "attrition", "balance", "batches", "censored", "censoring", "coded",
    "codes", "combine", "constant", "convergence", "cut", "data", "dependence",
    "determines", "direction", "drift", "event", "experiment", "icp", "inexact", "log",
    "misfit", "model", "no links", "off target", "offsets", "open", "outcome", "randomised",
    "remedy", "rogue", "rows", "scale", "skipped", "small arm", "sparse", "subsets", "time",
    "uncompared", "untested",
]  # fmt: skip


@dataclass(frozen=True)
class Estimate:
    """A number with its interval, at the level 1 - alpha."""

    value: float
    low: float
    high: float

    def exponential(self) -> "Estimate":
        """Return the ratio of which this is the logarithm. It is infinite past a float's range."""
        return Estimate(*(exp(end) if end < _LARGEST_EXPONENT else inf for end in astuple(self)))

    def logarithm(self) -> "Estimate":
        """Return the logarithm of a ratio. It is finite even for a ratio of 0 or infinity."""
        least, most = exp(-LARGEST_LOG_EFFECT), exp(LARGEST_LOG_EFFECT)
        return Estimate(*(log(min(max(end, least), most)) for end in astuple(self)))


@dataclass(frozen=True)
class Within:
    """An arm's effect in one environment: a row of effects_by_environment.tsv."""

    estimate: Estimate | None
    rows: int
    reference_rows: int | None  # a dose has no reference
    ratio: Estimate | None = None  # of risks, rates, odds or hazards

    @property
    def is_finite(self) -> bool:
        return self.estimate is not None and isfinite(self.estimate.value)


@dataclass(frozen=True)
class DoseResponse:
    """How a target changes along a randomised dose, and whether that is a straight line."""

    doses: tuple[float, ...]  # in rising order; many doses are grouped, and these are the means
    estimates: tuple[Estimate | None, ...]  # the effect of each later dose against the first
    curvature_p_value: float | None  # the p-value of a term for the squared dose
    turn: float | None  # the dose at which the parabola turns, if it is in the range of the doses


@dataclass(frozen=True)
class SurvivalCurve:
    """Kaplan and Meier's estimate of the share of an arm that has not yet had the event."""

    times: tuple[float, ...]  # in rising order, from 0 to the arm's last time
    shares: tuple[float, ...]  # from each of those times until the next
    censored: tuple[bool, ...]  # whether any row was censored since the time before
    counted_at: tuple[float, ...]  # round times, which are the same for every arm
    at_risk: tuple[int, ...]  # the rows that were still followed at each of those


@dataclass(frozen=True)
class Effect:
    """What one experiment does to the target: a row of effects.tsv."""

    source: str
    arm: str  # empty where the source has only one experiment, or is a randomised dose
    reference: str  # the arm or the controls that it is compared with
    randomised: bool
    rows: int  # the number of rows that had the experiment
    estimate: Estimate | None  # of the total effect; None if the data cannot give one
    p_value: float | None  # for no effect, with no allowance for the other tests
    level: float  # the level that the p-value must be below, which allows for the other tests
    in_deviations: float | None  # the effect over the target's standard deviation
    per: str  # for a dose, the quantity whose unit the effect is for, such as "log(dose)"
    # For the arm and then its reference: the rows in which the target is not missing, and the
    # target's unadjusted mean or share of events in those rows.
    filled_rows: int
    mean: float | None
    reference_rows: int | None
    reference_mean: float | None
    ratio: Estimate | None = None  # of risks, rates, odds or hazards, or a fold change
    is_fold: bool = False  # whether the target is in `counts`
    q_value: float | None = None  # Benjamini and Hochberg's, over all experiments and targets
    is_exact: bool = False  # whether an arm had so few events that the test is Fisher's
    by_environment: dict[str, Within] = field(default_factory=dict)
    heterogeneity_p_value: float | None = None  # of a trial's ratio if it has any, else the effect
    dose_response: DoseResponse | None = None
    curves: tuple[SurvivalCurve, ...] = ()  # for a survival time: the arm's, and the reference's
    through: tuple[str, ...] = ()  # the possible mediators that have had an experiment
    untried: tuple[str, ...] = ()  # the first few possible mediators that have had none
    untried_count: int = 0  # the number of all such mediators
    slope: Estimate | None = None  # the change in the target for a unit of the source
    # These two are set by `decide`.
    status: Literal["direct", "upstream", "undecided"] = "undecided"
    reason: str = ""

    @property
    def moves(self) -> bool:
        """Whether the experiment is shown to change the target."""
        return self.p_value is not None and self.p_value < self.level

    @property
    def is_by_other_route(self) -> bool:
        """Whether it is listed only because another route has shown its source to be a cause."""
        return self.status == "direct" and not self.moves

    @property
    def has_no_known_mediator(self) -> bool:
        """Whether it is upstream, and no column with an experiment, outside a loop, mediates it."""
        return self.status == "upstream" and (not self.through or "loop" in self.reason.split(","))

    @property
    def varies(self) -> bool:
        """Whether it differs between environments, at the level that the effect itself needs."""
        return self.heterogeneity_p_value is not None and self.heterogeneity_p_value < self.level

    @property
    def has_local_ratios(self) -> bool:
        """Whether the environments are compared by their ratios, and not by their differences."""
        return bool(self.ratio) and any(within.ratio for within in self.by_environment.values())

    @property
    def log2_fold(self) -> float | None:
        return log2(self.ratio.value) if self.is_fold and self.ratio and self.ratio.value else None


@dataclass(frozen=True)
class Points:
    """What a figure of a link draws."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    labels: tuple[str, ...] = ()
    # A regression over the environments has its fitted slope here, and its tests' p-values.
    slope: float | None = None
    p_value: float | None = None  # that the slope is no more than a proxy's
    p_value_of_cause: float | None = None  # that it is 1, against the alternative that it is less


@dataclass(frozen=True)
class Level:
    """A category's level against the link's reference, or a lag: a row of links_by_level.tsv."""

    name: str  # empty for a number
    slope: Estimate | None
    log_ratio: Estimate | None
    lag: int | None = None  # None for the whole effect, which is the sum over any lags

    @property
    def ratio(self) -> Estimate | None:
        """The ratio of odds, rates or hazards."""
        return self.log_ratio and self.log_ratio.exponential()


@dataclass(frozen=True)
class Influence:
    """A row on which a column's slope rests."""

    predictor: str
    place: str  # the row's file and line
    cell: float  # the column's value there
    slope: float  # in a model of straight lines, on the scale of its linear predictor
    slope_without: float


Evidence = Literal["none", "replicated", "consistent", "confirmed"]
# These say why a link's evidence is no stronger. `decide.graded` says what each means.
LinkReason = Literal[
    "", "no_estimate", "few_environments", "not_replicated", "multiplicity", "between_environments",
    "small", "transient", "slow", "varies", "imprecise", "refuted", "unmoved", "cut_on",
    "shifts_unclear",
]  # fmt: skip


@dataclass(frozen=True)
class Link:
    """How one column goes with the target, given the others: a row of links.tsv."""

    predictor: str
    members: tuple[str, ...]  # several for a block
    level: float  # what `p_value` must be below: alpha for an exposure, and else the next field
    family_level: float  # alpha over the number of columns in the model
    p_value: float = 1.0  # that it does not replicate in unseen environments
    share: float = 0.0  # its partial R² there
    agree: int = 0  # the environments in which its effect has the pooled sign
    environments: int = 0  # the environments in which it varies

    # A category of several levels has `levels` for its size, and a block has no size.
    slope: Estimate | None = None
    log_ratio: Estimate | None = None  # Unlike the ratio, it is finite in any unit of the column.
    slope_p_value: float | None = None  # that the slope, or every level's slope, is 0
    levels: tuple[Level, ...] = ()
    lags: tuple[Level, ...] = ()  # with the setting `lags`, the slopes at lag 0, 1, ...
    lag_p_value: float | None = None  # that each of those, and their sum, is 0
    value: str = ""  # of a column of two values, the value that is compared with `reference`
    reference: str = ""
    per: str = ""  # what the slope is for, as a label: "dose, per unit"
    step: str = ""  # the same within a sentence: "for each unit of dose"
    deviation: float | None = None  # a number's standard deviation within the environments
    quantity: str = ""  # what its curve is drawn against, such as "log(dose)"
    is_logged: bool = False  # whether its grade and its figures are of the target's logarithm
    is_straight: bool = True  # whether a line follows most of its curve

    # These are multiples of the pooled effect: in each environment, and in a new environment.
    multipliers: dict[str, Within] = field(default_factory=dict)
    prediction: Estimate | None = None
    heterogeneity_p_value: float | None = None
    is_slow: bool = False  # whether it is lost in the changes from each row to the next

    shift_p_value: float | None = None
    # That p-value after Holm's rule over the links, and divided by the route's share of alpha.
    adjusted_p_value: float = 1.0
    # This is why no p-value could confirm it. A rival is a column that accounts for its shifts.
    hindrance: Literal["", "unmoved", "few_environments", "refuted", "cut_on"] = ""
    rival: str = ""

    is_before: bool = False
    is_exposure: bool = False
    is_between: bool = False  # whether it is constant within environments
    is_open: bool = False  # whether it had no experiment, and is not known to come later
    figures: dict[str, Points] = field(default_factory=dict)  # curve, bins, means and spreads
    evidence: Evidence = "none"  # `decide` sets this field and the next.
    reason: LinkReason = ""

    @property
    def ratio(self) -> Estimate | None:
        """The ratio of odds, rates or hazards, for a unit of the column."""
        return self.log_ratio and self.log_ratio.exponential()

    @property
    def holds(self) -> bool:
        """Whether it replicates."""
        return self.p_value < self.level and self.share > 0

    @property
    def holds_in_family(self) -> bool:
        """Whether it replicates after the correction for the other columns, as a cause must."""
        return self.p_value < self.family_level and self.share > 0

    @property
    def is_consistent(self) -> bool:
        """Whether its evidence is `consistent` or better."""
        return self.evidence in ("consistent", "confirmed")

    @property
    def is_confirmable(self) -> bool:
        """Whether only the p-value of its shifts stands between it and `confirmed`."""
        return self.evidence == "confirmed" or self.reason == "shifts_unclear"

    @property
    def status(self) -> Literal["confirmed", "link", "undecided"]:
        """The evidence, with `replicated` and `consistent` as one."""
        if self.evidence == "none":
            return "undecided"
        return "confirmed" if self.evidence == "confirmed" else "link"

    def slope_times(self, multiplier: Estimate | None) -> Estimate | None:
        """Return the slope in an environment, or in a new one, from its multiplier."""
        if multiplier is None or self.slope is None:
            return None
        low, high = sorted(self.slope.value * end for end in (multiplier.low, multiplier.high))
        return Estimate(self.slope.value * multiplier.value, low, high)

    @property
    def robustness(self) -> float:
        """The share of both residuals that a hidden cause must explain, to make the whole link.

        That is Cinelli and Hazlett's (2020) robustness value.
        """
        share = max(self.share, 0.0)
        return 2 * share**0.5 / (share**0.5 + (4 - 3 * share) ** 0.5)


@dataclass(frozen=True)
class Statistic:
    """The least Wasserstein variance without a candidate, on the standardised target."""

    value: float
    units: float  # the target's variance, which converts the value to the data's units
    laws: tuple[Gamma, ...]  # the null laws; the value must be extreme under every law
    margin: float  # a value that even the true mechanism may reach; see paper/fitter.py
    share: float  # the part of alpha that its route spends
    # On the shortlist route, this is the largest p-value of any subset without the candidate.
    subset_p_value: float
    # The value is the minimum without this candidate ("yes"), a bound on that minimum ("bound"),
    # or the minimum of another fit ("no").
    measured: Literal["yes", "bound", "no"]
    lacks_draws: bool  # whether a law was skipped, so that the p-value is a lower bound

    @property
    def p_value(self) -> float:
        """The largest p-value of the null laws and the subsets, divided by the route's share.

        It is 1 if the statistic is within the margin.
        """
        if self.margin and self.value <= self.margin:
            return 1.0
        tails = [law.p_value(self.value) for law in self.laws]
        return min(max(self.subset_p_value, *tails) / self.share, 1.0)

    def threshold(self, level: float) -> float:
        """Return what the statistic must exceed at this level, in the data's units."""
        needed = max([self.margin, *(law.threshold(level * self.share) for law in self.laws)])
        return needed * self.units


@dataclass(frozen=True)
class Claim:
    """One route's evidence that a candidate is a direct cause, or that one of several is."""

    sources: tuple[str, ...]
    route: RouteName
    p_value: float  # already divided by the route's share of alpha
    obstacles: tuple[Obstacle, ...] = ()  # a claim with an obstacle makes no finding
    statistic: Statistic | None = None  # on the full and the shortlist route
    effect: Effect | None = None  # on the experiment route, where each arm has a claim
    link: Link | None = None  # on the order route


@dataclass(frozen=True)
class Concern:
    """What a check saw, made from an entry of concerns.py.

    A `note` counts as a warning only beside a failure.
    """

    code: Code
    severity: Literal["failure", "warning", "note"]
    text: str
    advice: str = ""
    # "first" and "above" get a box of their own in the report, and "first" is also shown for each
    # of several targets.
    place: Literal["first", "above", "below", "last"] = "below"
    routes: tuple[RouteName, ...] = EVERY_ROUTE  # the routes that it bears on
    sources: tuple[str, ...] = ()  # the candidates that it bears on, if not all
    doubt: Doubt | None = None  # if set, the findings that it bears on are only suspects
    if_found: bool = False  # whether it is told only if it bears on a finding
    is_routine: bool = False  # whether it only tells of a usual choice, and suspects no fault
    clause: str = ""  # the words that cite it as the reason why nothing was found
    remedy: Plan | None = None  # a plan under which it would not arise

    def bears_on(self, claim: Claim) -> bool:
        """Return whether this concern applies to a claim's route and to any of its sources."""
        named = not self.sources or not set(self.sources).isdisjoint(claim.sources)
        return named and claim.route in self.routes

    def __str__(self) -> str:
        return f"{self.text} {self.advice}".strip()
