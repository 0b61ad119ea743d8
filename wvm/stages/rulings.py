"""Which route decides each candidate, and at what level."""

from dataclasses import dataclass

from wvm.core.corrections import levels
from wvm.stages.fit.fitter import Fitter
from wvm.stages.routes import TestResult
from wvm.stages.select.selection import Route


@dataclass(frozen=True)
class Decision:
    """What the routes make of one candidate between them."""

    candidate: int
    verdict: TestResult | None  # of the route that decides; None if no route tested it
    p_value: float
    level: float
    routes: tuple[Route, ...]  # that found it
    withheld: bool  # whether a finding is only a suspect
    plausible: bool  # false if a nearly invariant subset does without it, or none exists


def rule(
    fitter: Fitter, judged: list[TestResult], alpha: float, withheld: set[Route]
) -> list[Decision]:
    """One ruling for each candidate. A route that stands outranks one that is withheld."""
    own: list[list[TestResult]] = [[] for _ in fitter.selection.candidates]
    for verdict in judged:
        if len(verdict.test.without) == 1:
            own[verdict.test.without[0]].append(verdict)
    least = [min((verdict.p_value for verdict in some), default=1.0) for some in own]
    rulings, doubted = [], fitter.selection.concerns.doubted
    corrected = levels(least, alpha, fitter.settings.correction)
    for candidate, (some, p_value, level) in enumerate(zip(own, least, corrected, strict=True)):
        found = [verdict for verdict in some if verdict.rejects(level)]
        found = [verdict for verdict in found if verdict.test.route not in withheld] or found
        deciding = min(
            found or [v for v in some if v.is_open(level)], key=lambda v: v.p_value, default=None
        )
        routes = tuple(verdict.test.route for verdict in found)
        listed = any(v.test.route == "shortlist" and v.test.subset_p_value < alpha for v in some)
        rulings.append(
            Decision(
                candidate=candidate,
                verdict=deciding,
                p_value=min(v.p_value for v in found) if found else p_value,
                level=level,
                routes=routes,
                withheld=withheld.issuperset(routes or ["full"]) or candidate in doubted,
                plausible=listed or fitter.selection.shortlist is None,
            )
        )
    return rulings
