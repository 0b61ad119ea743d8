"""What is decided about one target before any fit: its plan, its predictors and its tests."""

from dataclasses import dataclass, field

from wvm.analysis.claims import Concern
from wvm.analysis.plan import Plan, RouteName
from wvm.regression.outcomes import Outcome, outcome_named
from wvm.study.census import Census

# An environment's residuals beside the typical one's: their shift, in deviations, and the ratio
# of their spreads.
Departure = tuple[float, float]


@dataclass(frozen=True)
class Candidate:
    """A predictor, or a block of them that is tested as one."""

    name: str
    predictors: tuple[int, ...]  # positions in Selection.predictors


@dataclass(frozen=True)
class Test:
    """The question whether a route can find an invariant fit without some candidates."""

    route: RouteName
    without: tuple[int, ...]  # positions in Selection.candidates; several for a `one_of`
    # On the shortlist route, this is the largest p-value of any subset that lacks them.
    subset_p_value: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.route}-{'+'.join(map(str, self.without))}"


@dataclass(frozen=True)
class Shortlist:
    """What the search of subsets found. Misfits are those of the coefficients, per row."""

    members: tuple[int, ...]  # candidates; those of the best subset, if none is accepted
    accepted: bool  # whether any subset is nearly invariant
    exact: bool  # whether the members are invariant without any tolerance
    exact_p_value: float  # the best subset's, without any tolerance
    stable: tuple[int, ...]  # the candidates of the most predictive accepted subset
    misfit: float  # the best subset's
    departures: dict[str, Departure]  # each environment's, under the best subset
    rivals: tuple[tuple[int, ...], ...] = ()  # the accepted subsets, nearest to invariance first


@dataclass(frozen=True)
class Forecast:
    """Whether the study could find a candidate, if it were a strong cause."""

    findable: bool
    stand_in: int | None = None  # a candidate that would pass for it, if that is why not


@dataclass(frozen=True)
class Selection:
    """If the plan skips the invariance routes there are no tests, and predictors only for links."""

    plan: Plan
    census: Census
    earlier: tuple[int, ...] = ()  # the candidates in `before`, but for those with experiments
    predictors: tuple[int, ...] = ()  # the positions in the table of the tested columns
    candidates: tuple[Candidate, ...] = ()
    passed_over: dict[int, str] = field(default_factory=dict)  # columns of no use here, and why
    environments: tuple[str, ...] = ()  # in the design's order
    terms: int = 0  # the number of features in the unrestricted model
    tests: tuple[Test, ...] = ()  # the full route's come first, if it runs
    rogue: dict[str, Departure] = field(default_factory=dict)  # the environments set aside
    shortlist: Shortlist | None = None
    # These columns' censored cells stand at their bounds, as too few rows would remain otherwise.
    kept_at_bounds: tuple[int, ...] = ()
    forecasts: tuple[Forecast, ...] = ()  # one for each candidate, except in a screen
    concerns: tuple[Concern, ...] = ()

    @property
    def outcome(self) -> Outcome:
        return outcome_named(self.plan.outcome)

    @property
    def allows_full_route(self) -> bool:
        """Whether the paper's test is possible: it needs additive noise and two environments."""
        return self.outcome.additive_noise and not self.plan.skipped

    @property
    def fitted(self) -> list[int]:
        """The candidates that have tests. A group's test goes with its first member."""
        return sorted({test.without[0] for test in self.tests})

    def columns_of(self, candidate: int) -> list[int]:
        """Return the positions in the table of a candidate's columns."""
        return sorted(self.predictors[one] for one in self.candidates[candidate].predictors)

    def is_open(self, candidate: int) -> bool:
        """Return whether a candidate can be a direct cause, for all that is known of order."""
        return any(column not in self.plan.ruled_out for column in self.columns_of(candidate))

    def candidate_of(self, column: int) -> int | None:
        """Return the position of the candidate that holds a column of the table, if one does."""
        holding = (one for one in range(len(self.candidates)) if column in self.columns_of(one))
        return next(holding, None)

    def forecast_for(self, candidate: int) -> str:
        """Return in words why the study could not find a candidate, or nothing if it could."""
        forecast = self.forecasts[candidate]
        if forecast.stand_in is not None:
            (other,) = self.names((forecast.stand_in,))
            return f"between environments it moves only as '{other}' does"
        return "" if forecast.findable else "the environments differ too little in it"

    def names(self, candidates: tuple[int, ...]) -> list[str]:
        return [self.candidates[candidate].name for candidate in candidates]
