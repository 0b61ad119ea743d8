"""The routes to a cause. Each assumes something different, returns claims, and shares `alpha`."""

from wvm.stages.claims import RouteName
from wvm.stages.routes._protocol import InvarianceRoute
from wvm.stages.routes.full import FULL
from wvm.stages.routes.shortlist import SHORTLIST
from wvm.stages.select.selection import Selection

__all__ = ["FULL", "INVARIANCE_ROUTES", "SHORTLIST", "share_of_alpha"]

INVARIANCE_ROUTES: dict[RouteName, InvarianceRoute] = {"full": FULL, "shortlist": SHORTLIST}


def share_of_alpha(route: RouteName, selection: Selection) -> float:
    """Return the part of `alpha` that a route spends: its weight among the routes that run.

    The links are confirmed at the order route's share, whether or not `before` lets it run.
    """
    weights = {name: 1.0 for name, one in INVARIANCE_ROUTES.items() if one.runs(selection)}
    if len(weights) == 2:
        # The shortlist finds nearly all that the full route does, and far more among few
        # environments. So it gets half of that route's weight, or all if that tests nothing.
        ceded = 0.5 if FULL.tests_candidates(selection) else 1.0
        weights = {"full": 1 - ceded, "shortlist": 1 + ceded}
    if selection.in_screen and not weights:
        # The data decided that the shortlist need not run, so its share must stay unspent.
        weights = {"shortlist": 2.0}
    if route == "order" or (selection.has_links and selection.earlier):
        # It takes two thirds of what the invariance routes had.
        had = sum(weights.values()) or 2.0
        weights = {name: weight / 3 for name, weight in weights.items()}
        weights["order"] = had - sum(weights.values())
    if selection.has_experiments:
        # That makes half of alpha, and in a screen three quarters.
        weights["experiment"] = 6.0 if selection.in_screen else 2.0
    return weights[route] / sum(weights.values())
