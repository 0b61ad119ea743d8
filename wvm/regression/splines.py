"""The curves that a column, or a time, may act by. Each function returns (features, rows)."""

import numpy as np

from wvm.arrays import ROUNDING_SHARE, Floats

# Harrell's advice is five knots for a large sample, and three for a small one.
_ROWS_FOR_FIVE_KNOTS = 600
_HARMONICS = 3
PERIODS = {"daily": 1.0, "weekly": 7.0, "yearly": 365.25}  # in days


def knots_of(values: Floats) -> Floats:
    count = 5 if len(values) > _ROWS_FOR_FIVE_KNOTS else 3
    places = np.around((len(values) - 1) * np.linspace(0.05, 0.95, count)).astype(int)
    return np.unique(np.sort(values)[places])


def natural_spline(values: Floats, knots: Floats) -> Floats:
    """Return the values, and the cubic pieces that are straight beyond the outer knots."""
    if len(knots) < 3:
        return values[None]
    scaled = (knots - knots[0]) / (knots[-1] - knots[0])
    places = (values - knots[0]) / (knots[-1] - knots[0])

    def cube(knot: float) -> Floats:
        beyond = np.maximum(places - knot, 0.0)
        return beyond * beyond * beyond

    last = cube(scaled[-1])
    *pieces, outer = ((cube(knot) - last) / (1 - knot) for knot in scaled[:-1])
    return np.array([values, *(piece - outer for piece in pieces)])


def trend_and_cycles(days: Floats) -> Floats:
    """Return a smooth trend, and the daily, weekly and yearly cycles that these times can show.

    A cycle needs times that span half of it. A wave that is constant, as the daily ones are for
    whole dates, is left out.
    """
    features = [*natural_spline(days, knots_of(days))]
    return np.array(features + [wave for waves in cycles_of(days).values() for wave in waves])


def cycles_of(days: Floats) -> dict[str, list[Floats]]:
    """Return the waves of each cycle that these times can show, under a name such as "daily"."""
    cycles = {}
    for name, period in PERIODS.items():
        if 2 * np.ptp(days) > period:
            angles = np.outer(np.arange(1, _HARMONICS + 1), 2 * np.pi * (days % period) / period)
            waves = (*np.sin(angles), *np.cos(angles))
            cycles[name] = [wave for wave in waves if wave.var() > ROUNDING_SHARE]
    return {name: waves for name, waves in cycles.items() if waves}
