"""What is decided about one target before any fit: its rows, its predictors and its tests."""

from dataclasses import dataclass, field
from typing import Literal

from wvm.data.sample import Census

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
    excused: float = 0.0  # a distance that some nearly invariant subset without them is allowed


@dataclass(frozen=True)
class Shortlist:
    """What the search of subsets found. Misfits are those of the coefficients, per row."""

    members: tuple[int, ...]  # candidates; those of the best subset, if none is accepted
    accepted: bool  # whether any subset is nearly invariant
    exact: bool  # whether the members are invariant without any tolerance
    stable: tuple[int, ...]
    misfit: float
    misfits_without: dict[int, float]  # the least, without each member
    departures: dict[str, Departure]  # under the best subset


@dataclass(frozen=True)
class Selection:
    target: int  # like the next and `constant`, by position in the table
    predictors: tuple[int, ...]
    candidates: tuple[Candidate, ...]
    constant: tuple[int, ...]  # columns that do not vary on this target's rows
    environments: tuple[str, ...]  # in the design's order
    census: Census
    terms: int  # features of the unrestricted model
    tests: tuple[Test, ...]  # first the full route's, one for each candidate in order
    rogue: dict[str, Departure] = field(default_factory=dict)  # environments set aside
    shortlist: Shortlist | None = None

    def names(self, candidates: tuple[int, ...]) -> list[str]:
        return [self.candidates[candidate].name for candidate in candidates]

    def denoises(self, route: Route) -> bool:
        """Whether a route tests the shortlist's least-squares fit in place of the target.

        An exactly invariant shortlist leaves noise that is alike in every environment, and
        so only blurs the test. One that needs the tolerance leaves its misfit there too.
        """
        return route == "shortlist" and self.shortlist is not None and self.shortlist.exact
