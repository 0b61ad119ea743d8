"""Small NumPy tools that all the statistics share: types, random streams, codes and scaling."""

from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

# If no more than this share of a sum of squares is left, the rest is taken for rounding error.
ROUNDING_SHARE = 1e-10
# Rounding can leave this much variance in a standardised column that is really constant.
ROUNDING_VARIANCE = 1e-18
# A variance or a p-value that would round to 0 is given as this.
LEAST_POSITIVE = 1e-300

# Work on a long table is done this many numbers at a time, so that its copies stay small.
CHUNK_CELLS = 2**20

# Once a large block has been freed, glibc keeps smaller ones for reuse. Otherwise every temporary
# array of a megabyte or so pays for its pages afresh, which can double the time of a loop.
np.empty(2**25 - 2**16, np.int8)


def random_stream(seed: int, purpose: str, *position: int) -> np.random.Generator:
    """Return the generator for one piece of work, which `purpose` and `position` identify.

    Each piece has a separate stream, so the order in which jobs run cannot change a result.
    """
    return np.random.default_rng([crc32(purpose.encode()), *position, seed])


def codes_of(*labellings: Floats | Integers) -> Integers:
    """Return a code from 0 for each combination of labels. An empty cell is a label too."""
    codes = _dense_ranks(labellings[0])
    for ranks in map(_dense_ranks, labellings[1:]):
        if ranks.any():
            codes = _dense_ranks(codes * (ranks.max() + 1) + ranks)
    return codes


def _dense_ranks(labels: Floats | Integers) -> Integers:
    """Return each label's place among the distinct ones. Small whole numbers need no sorting."""
    if len(labels) and labels.min() >= 0 and labels.max() <= 2 * len(labels):
        whole = labels.astype(np.intp, copy=False)
        if whole is labels or (whole == labels).all():
            occurs = np.bincount(whole) > 0
            return whole.copy() if occurs.all() else (np.cumsum(occurs) - 1)[whole]
    return np.unique(labels, return_inverse=True)[1]


def order_by(*keys: Floats | Integers) -> Integers:
    """Return the permutation that sorts by the first key, then by the next, and then by position.

    On a long table this is several times as fast as `np.lexsort`, as it needs no stable sort.
    """
    count = len(keys[0])
    return np.sort(codes_of(*keys) * count + np.arange(count)) % max(count, 1)


def first_rows(codes: Integers) -> Integers:
    """Return where each of the codes, which count from 0, first occurs."""
    first = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first


def column_products(first: Floats, second: Floats) -> Floats:
    """Return the sum of products in each column of two (rows, columns) arrays."""
    return np.einsum("rc,rc->c", first, second)


def nonzero_divisor(scale: float) -> float:
    """Return `scale`, or 1 if it is 0.

    Values with no spread, such as the residuals of a perfect fit, have a scale of 0. Dividing
    by 1 leaves them as they are, where 0 / 0 would make them NaN.
    """
    return 1.0 if scale == 0 else scale


def standardise(values: Floats) -> float:
    """Give `values` mean 0 and variance 1 in place, and return their former standard deviation.

    A constant column becomes all zeros, and its deviation is reported as 1.
    """
    values -= values.mean()
    # Dividing by the largest value first keeps the squares from overflowing.
    extent = float(max(values.max(), -values.min())) or 1.0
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
