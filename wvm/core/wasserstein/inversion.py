"""The range of a parameter that a test accepts."""

from collections.abc import Callable
from math import inf

# Distances from the estimate, farthest first: what a test accepts need not be one piece.
_PROBES = (1000, 32, 8, 4, 2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 64, 1 / 256, 0)
_HALVINGS = 4


def accepted_range(
    accepts: Callable[[float], bool], estimate: float, scale: float
) -> tuple[float, float] | None:
    """The outermost accepted values, rounded outwards; None if the estimate is rejected."""
    if not accepts(estimate):
        return None
    below = _reach(lambda step: accepts(estimate - step * scale))
    above = _reach(lambda step: accepts(estimate + step * scale))
    return estimate - below * scale, estimate + above * scale


def _reach(accepts: Callable[[float], bool]) -> float:
    outside = inf
    for inside in _PROBES:
        if inside == 0 or accepts(inside):
            break
        outside = inside
    if outside == inf:
        return inf
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        if accepts(middle):
            inside = middle
        else:
            outside = middle
    return outside
