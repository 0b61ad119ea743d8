"""Put a column on a standard scale, and measure its shape."""

import numpy as np

from wvm.core.arrays import Floats


def standardise(values: Floats) -> float:
    """Give `values` mean 0 and variance 1 in place, and return their former standard deviation.

    A constant column becomes all zeros, and its deviation is reported as 1.
    """
    values -= values.mean()
    # Dividing by the largest value first keeps the squares from overflowing.
    extent = float(np.abs(values).max()) or 1.0
    values /= extent
    spread = float(np.sqrt(values @ values / len(values))) or 1.0
    values /= spread
    return extent * spread


def skewness(values: Floats) -> float:
    """Return the mean cube of the standardised values, which is 0 for a constant column."""
    scaled = (values - values.mean()) / (values.std() or 1.0)
    return float(scaled**2 @ scaled / len(scaled))


def has_two_values(values: Floats) -> bool:
    """Return whether every value is either the least or the greatest."""
    return bool(((values == values.min()) | (values == values.max())).all())
