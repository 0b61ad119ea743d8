"""The curves that a column, or a time, may act by. Each function returns (features, rows)."""

import numpy as np

from wvm.arrays import ROUNDING_SHARE, Floats

# Harrell's advice is five knots for a large sample, and three for a small one.
_ROWS_FOR_FIVE_KNOTS = 600
_HARMONICS = 3
_DAY, _WEEK, _YEAR = 1.0, 7.0, 365.25


def knots_of(values: Floats) -> Floats:
    count = 5 if len(values) > _ROWS_FOR_FIVE_KNOTS else 3
    return np.unique(np.quantile(values, np.linspace(0.05, 0.95, count), method="nearest"))


def natural_spline(values: Floats, knots: Floats) -> Floats:
    """Return the values, and the cubic pieces that are straight beyond the outer knots."""
    if len(knots) < 3:
        return values[None]
    scaled = (knots - knots[0]) / (knots[-1] - knots[0])
    beyond = np.maximum((values - knots[0]) / (knots[-1] - knots[0]) - scaled[:, None], 0.0)
    cubes = beyond * beyond * beyond
    pieces = (cubes[:-1] - cubes[-1]) / (1 - scaled[:-1, None])
    return np.vstack([values, pieces[:-1] - pieces[-1]])


def trend_and_cycles(days: Floats) -> Floats:
    """Return a smooth trend, and the daily, weekly and yearly cycles that these times can show.

    A cycle needs times that span half of it. A wave that is constant, as the daily ones are for
    whole dates, is left out.
    """
    features = [*natural_spline(days, knots_of(days))]
    for period in (_DAY, _WEEK, _YEAR):
        if 2 * np.ptp(days) > period:
            angles = np.outer(np.arange(1, _HARMONICS + 1), 2 * np.pi * (days % period) / period)
            waves = (*np.sin(angles), *np.cos(angles))
            features += [wave for wave in waves if wave.var() > ROUNDING_SHARE]
    return np.array(features)
