"""The record of what planning decides about one target: its plan, candidates and tests.

A *predictor* is a tested column. A *candidate* is a predictor, or a block that is tested whole.
"""

from dataclasses import dataclass, field

from wvm.analysis.claims import Concern
from wvm.analysis.plan import Plan, RouteName
from wvm.regression.outcomes import Outcome, outcome_named
from wvm.study.census import Census

# A departure compares an environment's residuals with a typical environment's. It holds their
# shift in standard deviations, and the ratio of their standard deviations.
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
    """What the search of subsets found. A misfit measures how slopes differ by environment."""

    members: tuple[int, ...]  # candidates; the best subset, if no subset is accepted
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
    """A target's plan, candidates and tests. Without the invariance routes it has no tests."""

    plan: Plan
    census: Census
    earlier: tuple[int, ...] = ()  # the candidates in `before` that had no experiment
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
        return sorted(self.predictors[p] for p in self.candidates[candidate].predictors)

    def is_open(self, candidate: int) -> bool:
        """Return whether the experiments and `before` allow a candidate to be a direct cause."""
        return any(column not in self.plan.ruled_out for column in self.columns_of(candidate))

    def candidate_of(self, column: int) -> int | None:
        """Return the position of the candidate that holds a column of the table, if one does."""
        holding = (k for k in range(len(self.candidates)) if column in self.columns_of(k))
        return next(holding, None)

    def forecast_for(self, candidate: int) -> str:
        """Return in words why the study could not find a candidate, or nothing if it could."""
        forecast = self.forecasts[candidate]
        if forecast.stand_in is not None:
            (other,) = self.names((forecast.stand_in,))
            return f"between environments it moves only as '{other}' does"
        return "" if forecast.findable else "the environments differ too little in it"

    def names(self, candidates: tuple[int, ...]) -> list[str]:
        """Return the names of the candidates at these positions."""
        return [self.candidates[candidate].name for candidate in candidates]
