"""Whether a target is continuous, binary or a count."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.regression.generalised import Family
from wvm.errors import InputError

# A count is told from a rating, an age or an instrument's whole numbers by being often small,
# and skewed. Large counts are as well served by `log`.
_SMALL, _OFTEN, _SKEWED = 10, 0.1, 0.3


def skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / (values.std() or 1.0)) ** 3))


def family_of(name: str, values: Floats, asked: str) -> Family | None:
    """None for a continuous target."""
    two = bool(((values == values.min()) | (values == values.max())).all())
    counts = values.min() >= 0 and not (values % 1).any()
    if asked == "binary" and not two:
        raise InputError(
            f"Setting 'outcome' is binary, but '{name}' has {len(np.unique(values)):,} values. "
            "Recode it to two, or choose another 'outcome'."
        )
    if asked == "count" and not counts:
        odd = values[(values < 0) | (values % 1 != 0)][0]
        raise InputError(
            f"Setting 'outcome' is count, but '{name}' holds {odd:g}. Counts are whole numbers "
            "from 0, and need no 'log'. Correct it, or choose another 'outcome'."
        )
    if asked == "binary" or (asked == "auto" and two):
        return "binary"
    if asked == "auto" and counts:
        unbounded = values.min() == 0 or values.max() > _SMALL
        often_small = (values <= _SMALL).mean() >= _OFTEN
        return "count" if unbounded and often_small and skewness(values) > _SKEWED else None
    return "count" if asked == "count" else None
