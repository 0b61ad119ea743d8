"""Bounds on what other columns could have carried of an experiment's effect.

If the experiment pushes a column by a, and a unit of that push moves the target by b, then the
column carries a b, with the variance b² var(a) + a² var(b) + var(a) var(b) (Aroian, 1947). The
source is a direct cause only if the effect is clearly more than that, for each column and for the
sum of the main ones. No column is passed over for want of significance, so larger errors can only
cost an edge.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wvm.core.arrays import Flags, Floats

# A column may carry so many times what a straight line predicts, as a response that saturates does.
SLACK = 1.5
# A mediator is taken to be measured with at least this reliability. One that is measured worse can
# hide both that it was moved and that it matters, and then its cause passes for direct.
LEAST_RELIABILITY = 0.2


class Paths(NamedTuple):
    """What each column carries, as a share of the effect. Both fields are (columns,)."""

    share: Floats
    variance: Floats

    @classmethod
    def of(
        cls, effect: float, a: Floats, a_variance: Floats, b: Floats, b_variance: Floats
    ) -> "Paths":
        variance = b**2 * a_variance + (a**2 + a_variance) * b_variance
        return cls(a * b / effect, variance / effect**2)


class Remainder(NamedTuple):
    """What is left of an effect beside the columns that could carry it."""

    p_value: float  # one-sided, that they carry all of it
    could_carry: Flags  # (columns,): those that keep the p-value above the level


def remainder(paths: Paths, slack: float, variance: float, level: float) -> Remainder:
    """Return the test that no column carries the whole effect, nor all of them together.

    `variance` is that of the effect, as a share of its square. The main columns are those that
    could carry half of it, by their estimates alone, so that none drops out for want of data.
    """
    alone = ndtr((paths.share - 1) / np.sqrt(variance + paths.variance))
    main = slack * paths.share > 0.5
    left = 1 - max(slack * paths.share[main].sum(), paths.share.sum())
    together = float(ndtr(-left / np.sqrt(variance + paths.variance[main].sum())))
    # Where there is no main column, many small ones carry the effect. The larger ones are named.
    named = main if main.any() else paths.share > paths.share.max(initial=0.0) / 2
    could_carry = (named & (together >= level)) | (alone >= level)
    return Remainder(max(together, float(alone.max(initial=0.0))), could_carry)


def rivals(shift: Floats, variance: Floats, doubt: float) -> Flags:
    """Return which shifts are as large as each step of a main path's would be.

    In standard errors, an effect fades along a path. So each step is at least as sure as the
    effect, less what an error of measurement takes. `doubt` is the effect's variance over its
    square.
    """
    return shift**2 * doubt >= LEAST_RELIABILITY * variance


def push_in_doses(
    shift: Floats, variance: Floats, dose: Floats, dose_variance: Floats
) -> tuple[Floats, Floats]:
    """Return each shift as a multiple of that by the column's own experiment, and its variance.

    No error of measurement shrinks such a ratio. However far a column is pushed, it is taken to do
    at most twice what its own experiment did. Otherwise one gene that is nearly silent, so
    that knocking it out says little, would keep its repressor from being the cause of anything.
    """
    dose = np.where(dose == 0, np.sqrt(dose_variance), dose)
    push = np.clip(shift / dose, -2.0, 2.0)
    return push, np.minimum((variance + push**2 * dose_variance) / dose**2, 1.0)
