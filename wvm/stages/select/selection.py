"""What is decided about one target before any fit: its rows, its predictors and its tests."""

from dataclasses import dataclass, field
from typing import Literal

from wvm.data.rows.census import Census
from wvm.data.scope import Scope
from wvm.outcomes import Outcome, outcome_named

RouteName = Literal["full", "shortlist", "experiment"]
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
class Screen:
    """A study that acts on many columns, one by one. Environments are in the design's order."""

    knocked: dict[int, tuple[int, ...]]  # each candidate's own environments
    controls: tuple[int, ...]  # those that act on no column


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
class Detection:
    """What one check saw before the fits. That check's `detect` says what the fields hold."""

    columns: tuple[int, ...] = ()  # positions in the table
    candidates: tuple[int, ...] = ()  # positions in Selection.candidates, which become suspects
    size: float = 0.0


@dataclass(frozen=True)
class Selection:
    target: int  # a position in the table
    predictors: tuple[int, ...]  # the positions in the table of the tested columns
    candidates: tuple[Candidate, ...]
    passed_over: dict[int, str]  # columns that this target has no use for, and why
    scope: Scope
    outcome_name: str
    environments: tuple[str, ...]  # in the design's order
    census: Census
    terms: int  # the number of features in the unrestricted model
    screen: Screen | None
    has_experiments: bool  # whether the experiment route runs too
    tests: tuple[Test, ...] = ()  # the full route's come first, if it runs
    rogue: dict[str, Departure] = field(default_factory=dict)  # the environments set aside
    shortlist: Shortlist | None = None
    # These columns' censored cells stand at their bounds, as too few rows would remain otherwise.
    kept_at_bounds: tuple[int, ...] = ()
    forecasts: tuple[Forecast, ...] = ()  # one for each candidate, except in a screen
    detections: dict[str, Detection] = field(default_factory=dict)  # by the check's name

    @property
    def outcome(self) -> Outcome:
        return outcome_named(self.outcome_name)

    @property
    def fitted(self) -> list[int]:
        """The candidates that have tests. A group's test goes with its first member."""
        return sorted({test.without[0] for test in self.tests})

    def candidate_of(self, column: int) -> int | None:
        """Return the position of the candidate that holds a column of the table, if one does."""
        for position, candidate in enumerate(self.candidates):
            if any(self.predictors[predictor] == column for predictor in candidate.predictors):
                return position
        return None

    def forecast_for(self, candidate: int) -> str:
        """Return in words why the study could not find a candidate, or nothing if it could."""
        forecast = self.forecasts[candidate]
        if forecast.stand_in is not None:
            (other,) = self.names((forecast.stand_in,))
            return f"between environments it moves only as '{other}' does"
        return "" if forecast.findable else "the environments differ too little in it"

    def names(self, candidates: tuple[int, ...]) -> list[str]:
        return [self.candidates[candidate].name for candidate in candidates]
