"""The routes to a cause. Each assumes something different, and they share `alpha`.

Each module here is one route, and decide/join.py makes one decision of what they found.
"""

from wvm.stages.routes._protocol import InvarianceRoute, Route
from wvm.stages.routes.experiment import EXPERIMENT
from wvm.stages.routes.full import FULL
from wvm.stages.routes.shortlist import SHORTLIST
from wvm.stages.select.selection import RouteName, Selection

__all__ = ["EXPERIMENT", "FULL", "INVARIANCE_ROUTES", "SHORTLIST", "Route", "share_of_alpha"]

INVARIANCE_ROUTES: dict[RouteName, InvarianceRoute] = {
    route.name: route for route in (FULL, SHORTLIST)
}
_ROUTES: tuple[Route, ...] = (FULL, SHORTLIST, EXPERIMENT)


def share_of_alpha(route: Route, selection: Selection) -> float:
    """Return the part of `alpha` that a route spends: its weight among the routes that run."""
    weights = {other.name: other.weight for other in _ROUTES if other.runs(selection)}
    if not FULL.tests_candidates(selection) and FULL.name in weights:
        weights[SHORTLIST.name] += weights.pop(FULL.name)
    return weights.get(route.name, route.weight) / sum(weights.values())
