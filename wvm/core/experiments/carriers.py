"""What could have carried an experiment's effect to the target.

Only a column that the same experiment moves can have. If that column's slope on the target is b,
and the experiment shifts it by a, then it carries a b, with the variance b² var(a) + a² var(b).
The source is a direct cause if the effect is clearly more than any carrier accounts for.

A column is *tried* if an experiment of its own moves it. That experiment then gives b, as the
ratio of its shifts in the target and in the column, which no error of measurement shrinks.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wvm.core.arrays import Flags, Floats

# A carrier may carry so many times what a straight line predicts. A response that saturates does
# that, and so does a slope that an error of measurement has shrunk.
SLACK = 2.0


@dataclass(frozen=True)
class Paths:
    """The paths from one experiment, through each of some columns, to the target.

    Each field is (columns,).
    """

    shift: Floats  # a: what the experiment does to the column
    shift_variance: Floats
    shift_is_clear: Flags
    slope: Floats  # b: what a unit of the column does to the target
    slope_variance: Floats
    slope_is_clear: Flags


class Remainder(NamedTuple):
    """What is left of an effect beside its possible carriers."""

    p_value: float  # one-sided, that they carry all of it
    could_carry: Flags  # (columns,): those that keep the p-value above the level


def remainder(effect: float, variance: float, paths: Paths, level: float) -> Remainder:
    """Return the test that an effect is no more than its paths carry.

    Paths with two clear links are taken together, and with some slack. A path with one clear link
    is taken alone: its other link may be too faint to see, and its variance allows for that.
    """
    carried = paths.shift * paths.slope * np.sign(effect)
    noise = paths.slope**2 * paths.shift_variance + paths.shift**2 * paths.slope_variance
    clear = paths.shift_is_clear & paths.slope_is_clear & (carried > 0)
    faint = paths.shift_is_clear ^ paths.slope_is_clear

    together = 0.0
    if clear.any():
        left = abs(effect) - SLACK * carried[clear].sum()
        together = float(ndtr(-left / np.sqrt(variance + noise[clear].sum())))
    alone = np.where(faint, ndtr((carried - abs(effect)) / np.sqrt(variance + noise)), 0.0)
    could_carry = (clear & (together >= level)) | (alone >= level)
    return Remainder(max(together, float(alone.max(initial=0.0))), could_carry)
