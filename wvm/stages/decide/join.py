"""Join the routes: one decision for each candidate, within one `alpha`.

Each test's p-value is already divided by its route's share of alpha. So by Bonferroni's rule,
a candidate is found when the smallest of its p-values is below the level.
"""

from dataclasses import dataclass

from wvm.core.corrections import levels
from wvm.stages.checks import Doubt
from wvm.stages.decide.tests import TestResult
from wvm.stages.select.selection import RouteName


@dataclass(frozen=True)
class Decision:
    """What the routes make of one candidate between them."""

    candidate: int
    tests: list[TestResult]  # each route's test of it
    deciding: TestResult | None  # the test whose numbers are shown, if any turns on a statistic
    p_value: float
    level: float
    routes: tuple[RouteName, ...]  # those that found it
    doubted: bool  # whether a check makes a finding only a suspect


def join(
    count: int, results: list[TestResult], alpha: float, correction: str, doubt: Doubt
) -> list[Decision]:
    """Return a decision for each of `count` candidates."""
    own = [[one for one in results if one.test.without == (c,)] for c in range(count)]
    corrected = levels([_least_p_value(tests) for tests in own], alpha, correction)
    return [_decision(c, own[c], corrected[c], doubt) for c in range(count)]


def _decision(candidate: int, tests: list[TestResult], level: float, doubt: Doubt) -> Decision:
    rejecting = [one for one in tests if one.rejects(level)]
    # A route that no check doubts outranks one that is doubted.
    finding = [one for one in rejecting if one.test.route not in doubt.routes] or rejecting
    shown = finding or [one for one in tests if one.turns_on_statistic(level)]
    routes = tuple(one.test.route for one in finding)
    return Decision(
        candidate=candidate,
        tests=tests,
        deciding=min(shown, key=lambda one: one.p_value, default=None),
        p_value=_least_p_value(finding or tests),
        level=level,
        routes=routes,
        # What ICP alone finds needs exact invariance, so it stands or falls with the full route.
        doubted=candidate in doubt.candidates or doubt.routes.issuperset(routes or ["full"]),
    )


def _least_p_value(tests: list[TestResult]) -> float:
    return min((one.p_value for one in tests), default=1.0)
