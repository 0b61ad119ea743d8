"""The plan of one target's analysis: what is assumed and adjusted for, and which routes run.

A *route* is one way to show that a candidate is a direct cause, under assumptions of its own:

    full        the paper's test, in which a fit without the candidate may use every other one
    shortlist   the same test, within the smallest subset of candidates that is nearly invariant
    icp         invariant causal prediction, which makes findings only under `combine`
    experiment  the candidate's experiment moves the target, and no other column mediates that
    order       a confirmed link with a candidate that comes before the target

`Plan.declared` starts a plan from the settings and the design, and planning.py completes it. A
remedy is a change to it.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal

from wvm.study.replicates import Replicates
from wvm.study.roles import Roles, StudyKind

RouteName = Literal["full", "shortlist", "icp", "experiment", "order"]

# These are the grounds on which a column is known to be no direct cause. The setting `before`
# gives "said_after", and `with_order` in the experiment route gives the others.
Against = Literal["no_effect", "comes_after", "said_after", "untried", "unrelated", "mediator"]


@dataclass(frozen=True)
class Plan:
    """How one target is analysed. Columns are given by their positions in the table."""

    target: int
    kind: StudyKind
    replicates: Replicates
    strata: tuple[int, ...]  # the columns within whose values the experiments are compared
    adjusted: dict[int, bool]  # the columns in `adjust_for`, and whether each is categorical
    free_offsets: bool  # whether each environment has a separate intercept
    before: tuple[int, ...]  # the columns that the user says this target cannot have caused
    time: int | None = None  # each row's time: a date column, in days, or a plain number
    lags: int = 0  # how many earlier times enter the link model
    is_randomised: bool = False  # whether the target has experiments, and all were randomised

    # Planning fills in the remaining fields.
    outcome: str = "continuous"
    detrends: bool = False  # whether the invariance routes allow for `time`, as links always do
    times: tuple[int, ...] = ()  # the columns that links allow for as a trend and its cycles
    # Each route that runs has its share of alpha here. ICP is not among them: under `combine` it
    # takes half of alpha, and these are shares of the other half. Randomised arms keep the whole.
    routes: dict[RouteName, float] = field(default_factory=dict)
    # Links are confirmed at the order route's share, even where `before` names no candidate and
    # that route does not run. The share is 0 if no links are sought.
    link_share: float = 0.0
    skipped: str = ""  # why the invariance routes cannot run, in words for the user
    ruled_out: dict[int, Against] = field(default_factory=dict)  # among the tested columns

    # These three fields take rows out of the comparison of environments.
    gaps: tuple[int, ...] = ()  # the tested columns that have empty cells
    censored: tuple[int, ...] = ()  # the columns whose censored cells cost their rows
    rogue: tuple[str, ...] = ()  # the environments that seem to act on the target

    @classmethod
    def declared(cls, roles: Roles, target: int) -> "Plan":
        """Return the plan that the settings and the design give, before any check."""
        return cls(
            target=target,
            kind=roles.kind,
            replicates=roles.replicates,
            strata=roles.experiments.strata,
            adjusted=roles.adjusted,
            free_offsets=roles.free_offsets,
            before=tuple(sorted(roles.before.of(target))),
            time=roles.timing.column,
            lags=roles.timing.lags,
            is_randomised=roles.experiments.bear_on(target) and not roles.experiments.interventions,
        )

    def runs(self, route: RouteName) -> bool:
        """Return whether a route makes claims about this target."""
        return route in self.routes

    @property
    def has_links(self) -> bool:
        """Whether the target's links are sought."""
        return self.link_share > 0

    @property
    def uses_screen(self) -> bool:
        """Whether the experiment route runs in a screen, where it is the main evidence."""
        return self.kind == "screen" and self.runs("experiment")


def shares_of_alpha(
    routes: Collection[RouteName], kind: StudyKind, is_randomised: bool = False
) -> dict[RouteName, float]:
    """Divide alpha among the routes that apply to a target.

    Parameters
    ----------
    routes
        Any of "full", "shortlist", "order" and "experiment".
    kind
        The kind of study.
    is_randomised
        Whether every experiment was randomised. The arms are then one family of tests, and the
        other columns a second. Each family has the whole of alpha.

    Returns
    -------
    dict
        Each route's share. A family's shares sum to 1, and a route that gets nothing is left out.

    Notes
    -----
    This is a weighted Bonferroni rule. A route divides its p-values by its share, so that the
    routes' chances of a false finding sum to at most alpha. The weights are fixed:

    - Together, the full and the shortlist route weigh 1/2 and 3/2, as the shortlist finds nearly
      all that the full route does, and far more among few environments. Either weighs 1 alone.
    - Beside a screen's experiments the shortlist weighs 2, and the full route nothing: hundreds of
      environments bury the one that matters, and linear screens would lose edges.
    - The order route takes two thirds of the weight of those two routes, or weighs 2 without them.
    - The experiment route weighs 2, and 6 in a screen. Beside both invariance routes, that is half
      of alpha, or three quarters.
    """
    if is_randomised:
        return shares_of_alpha(set(routes) - {"experiment"}, kind) | {"experiment": 1.0}
    uses_screen = kind == "screen" and "experiment" in routes
    weights: dict[RouteName, float] = {r: 1.0 for r in routes if r in ("full", "shortlist")}
    if len(weights) == 2:
        weights = {"shortlist": 2.0} if uses_screen else {"full": 0.5, "shortlist": 1.5}
    if "order" in routes:
        total = sum(weights.values()) or 2.0
        weights = {route: weight / 3 for route, weight in weights.items()}
        weights["order"] = total - sum(weights.values())
    if "experiment" in routes:
        weights["experiment"] = 6.0 if uses_screen else 2.0
    return {route: weight / sum(weights.values()) for route, weight in weights.items()}
