"""What is decided about one target before any fit: its rows, its predictors and its tests."""

from dataclasses import dataclass, field
from typing import Literal

from wvm.core.regression.generalised import Family
from wvm.data.census import Census
from wvm.data.scope import Scope

Route = Literal["full", "shortlist"]
Departure = tuple[float, float]  # an environment's shift in residual deviations, and its spread


@dataclass(frozen=True)
class Candidate:
    """A predictor, or a block of them that is tested as one."""

    name: str
    predictors: tuple[int, ...]  # positions in Selection.predictors


@dataclass(frozen=True)
class Test:
    """A fit on a route's candidates, but for these."""

    route: Route
    without: tuple[int, ...]  # positions in Selection.candidates; several for a `one_of`
    subset_p_value: float = 0.0  # on the shortlist, the largest of a subset without them
    allowed_distance: float = (
        0.0  # a distance that some nearly invariant subset without them is allowed
    )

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
    stable: tuple[int, ...]
    misfit: float
    misfits_without: dict[int, float]  # the least, without each member
    departures: dict[str, Departure]  # under the best subset


@dataclass(frozen=True)
class Concerns:
    """Features of the study that could make a false cause. Columns are positions in the table."""

    coded: tuple[int, ...] = ()  # hold a code for "not measured", and go with the target
    sparse: tuple[int, ...] = ()  # set aside as mostly empty, though they go with the target
    alike: dict[int, float] = field(default_factory=dict)  # the residuals' correlation within one
    sequential: float = 0.0  # their correlation from row to row, if that is clear
    skewed: tuple[int, ...] = ()
    fragile: tuple[int, ...] = ()  # candidates that are not needed if those are logarithms
    echoing: tuple[int, ...] = ()  # candidates that echo the target's offsets, as its effects do
    offsets_would_mend: bool = False

    @property
    def doubted(self) -> set[int]:
        return {*self.fragile, *self.echoing}


@dataclass(frozen=True)
class Selection:
    target: int  # like the next, by position in the table
    predictors: tuple[int, ...]
    candidates: tuple[Candidate, ...]
    passed_over: dict[int, str]  # columns that this target has no use for, and why
    scope: Scope
    family: Family | None  # None for a continuous target
    two_valued: bool
    environments: tuple[str, ...]  # in the design's order
    census: Census
    terms: int  # features of the unrestricted model
    tests: tuple[Test, ...]  # first the full route's, if it runs: one for each candidate
    screen: Screen | None
    rogue: dict[str, Departure] = field(default_factory=dict)  # environments set aside
    shortlist: Shortlist | None = None
    unsettled: tuple[int, ...] = ()  # censored columns that no treatment is known to be safe for
    concerns: Concerns = field(default_factory=Concerns)

    @property
    def fitted(self) -> list[int]:
        """The candidates that have tests. A group's test goes with its first member."""
        return sorted({test.without[0] for test in self.tests})

    def candidate_of(self, column: int) -> int | None:
        owned = ([self.predictors[p] for p in one.predictors] for one in self.candidates)
        return next((n for n, columns in enumerate(owned) if column in columns), None)

    def names(self, candidates: tuple[int, ...]) -> list[str]:
        return [self.candidates[candidate].name for candidate in candidates]

    def denoises(self, route: Route) -> bool:
        """Whether a route tests the shortlist's least-squares fit in place of the target.

        An exactly invariant shortlist leaves noise that is alike in every environment, and
        so only blurs the test. One that needs the tolerance leaves its misfit there too.
        A binary or count target has no additive noise, so its linear predictor always serves.
        So it does in a screen, where noise from hundreds of environments would bury one.
        """
        if route == "full" or self.shortlist is None:
            return False
        return self.shortlist.exact or self.family is not None or self.screen is not None
