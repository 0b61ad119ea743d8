"""Array types, a guard for division, and random streams that depend on the seed alone."""

from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

# Once a large block has been freed, glibc keeps smaller ones for reuse. Otherwise every temporary
# array of a megabyte or so pays for its pages afresh, which can double the time of a loop.
np.empty(2**24, np.int8)


def random_stream(seed: int, purpose: str, *position: int) -> np.random.Generator:
    """Return the generator for one piece of work, which `purpose` and `position` identify.

    Each piece has its own, so the order in which jobs run cannot change a result.
    """
    return np.random.default_rng([crc32(purpose.encode()), *position, seed])


def column_products(first: Floats, second: Floats) -> Floats:
    """Return the sum of products in each column of two (rows, columns) arrays."""
    return np.einsum("rc,rc->c", first, second)


def nonzero_divisor(scale: float) -> float:
    """Return `scale`, or 1 if it is 0.

    Values with no spread, such as the residuals of a perfect fit, have a scale of 0. Dividing
    by 1 leaves them as they are, where 0 / 0 would make them NaN.
    """
    return 1.0 if scale == 0 else scale
