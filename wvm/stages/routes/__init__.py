"""The routes to a cause. Each assumes something different, and they share `alpha`.

Each module here is one route, and decide/join.py makes one decision of what they found.
"""

from wvm.stages.routes._protocol import InvarianceRoute, Route
from wvm.stages.routes.experiment import EXPERIMENT
from wvm.stages.routes.full import FULL
from wvm.stages.routes.shortlist import SHORTLIST
from wvm.stages.select.selection import RouteName, Selection

__all__ = [
    "EXPERIMENT",
    "FULL",
    "INVARIANCE_ROUTES",
    "SHORTLIST",
    "Route",
    "least_share",
    "share_of_alpha",
]

INVARIANCE_ROUTES: dict[RouteName, InvarianceRoute] = {
    route.name: route for route in (FULL, SHORTLIST)
}
_ROUTES: tuple[Route, ...] = (FULL, SHORTLIST, EXPERIMENT)


def least_share(route: Route) -> float:
    """Return a route's weight among all the routes, whichever of them will run."""
    return route.weight / sum(other.weight for other in _ROUTES)


def share_of_alpha(route: Route, selection: Selection) -> float:
    """Return the part of `alpha` that a route spends: its weight among the routes that run."""
    weights = {other.name: other.weight for other in _ROUTES if other.runs(selection)}
    if FULL.name in weights and SHORTLIST.name in weights:
        # The shortlist finds nearly all that the full route does, and far more among few
        # environments. So it gets half of that route's weight, or all if that tests nothing.
        ceded = FULL.weight * (0.5 if FULL.tests_candidates(selection) else 1.0)
        weights[FULL.name] -= ceded
        weights[SHORTLIST.name] += ceded
    return weights.get(route.name, route.weight) / sum(weights.values())
