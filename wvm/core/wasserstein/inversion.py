"""The range of a parameter that a test accepts."""

from collections.abc import Callable
from math import inf

# These distances from the estimate are tried, in units of `scale`. The farthest comes first,
# because the values that a test accepts need not form one piece.
_PROBED_DISTANCES = (1000, 32, 8, 4, 2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 64, 1 / 256, 0)

# The gap between an accepted and a rejected distance is halved only this often, as each halving
# costs a test.
_BISECTIONS = 4


def accepted_range(
    accepts: Callable[[float], bool], estimate: float, scale: float
) -> tuple[float, float] | None:
    """Return the least and the greatest value that a test accepts, rounded outwards.

    The search runs inwards towards `estimate`, in units of `scale`. An end is infinite if the
    farthest value tried is accepted. The result is None if the estimate itself is rejected.
    """
    if not accepts(estimate):
        return None
    below = _outer_limit(lambda step: accepts(estimate - step * scale))
    above = _outer_limit(lambda step: accepts(estimate + step * scale))
    return estimate - below * scale, estimate + above * scale


def _outer_limit(accepts: Callable[[float], bool]) -> float:
    """Return a rejected distance just past the farthest accepted one that was found.

    It is infinite if the farthest probe is accepted. A distance of 0 is taken to be accepted.
    """
    outside = inf
    for inside in _PROBED_DISTANCES:
        if inside == 0 or accepts(inside):
            break
        outside = inside
    if outside == inf:
        return inf
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        if accepts(middle):
            inside = middle
        else:
            outside = middle
    return outside
