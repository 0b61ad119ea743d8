"""Array types, and the random streams that make a result depend on the seed alone."""

from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def random_stream(seed: int, purpose: str, *position: int) -> np.random.Generator:
    """A generator of its own for each piece of work, so that job order cannot matter."""
    return np.random.default_rng([crc32(purpose.encode()), *position, seed])
