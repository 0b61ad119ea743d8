"""The routes to a cause. Each assumes something different, and they share `alpha`.

Each module here is one route, and `join.py` makes one decision of what they found.
"""

from wvm.stages.routes._protocol import Route
from wvm.stages.routes.full import FULL
from wvm.stages.routes.shortlist import SHORTLIST
from wvm.stages.select.selection import RouteName, Selection

__all__ = ["FULL", "ROUTES", "SHORTLIST", "Route", "share_of_alpha"]

ROUTES: dict[RouteName, Route] = {route.name: route for route in (FULL, SHORTLIST)}


def share_of_alpha(route: Route, selection: Selection) -> float:
    """Return the part of `alpha` that a route spends: its weight among the routes that run."""
    return route.weight / sum(other.weight for other in ROUTES.values() if other.runs(selection))
