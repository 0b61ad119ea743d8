"""The shift that each experiment causes in each column, with its uncertainty."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wvm.core.arrays import Flags, Floats


class Contrasts(NamedTuple):
    """Each is (experiments, columns). A contrast that the data cannot give has a NaN shift."""

    shift: Floats  # the difference of means, in the column's units
    variance: Floats  # of that estimate
    freedom: Floats  # the degrees of freedom of that variance
    p_value: Floats  # two-sided, that the experiment leaves the column alone
    # What the spread between many experiments has beyond that variance: a drift, or a response
    # that many of them share.
    unexplained: Floats

    @classmethod
    def unknown(cls, experiments: int, columns: int) -> "Contrasts":
        values = (np.nan, np.inf, 1.0, 1.0, 0.0)
        return cls(*(np.full((experiments, columns), value) for value in values))

    @classmethod
    def joined(cls, parts: Sequence["Contrasts"], axis: int) -> "Contrasts":
        """Return several sets of experiments (axis 0), or of columns (axis 1), as one."""
        return cls(*np.concatenate([np.array(part) for part in parts], axis=axis + 1))

    def where(self, known: Flags) -> "Contrasts":
        """Return these contrasts where `known` holds, and unknown ones elsewhere."""
        unknown = Contrasts.unknown(*self.shift.shape)
        return Contrasts(
            *(np.where(known, own, other) for own, other in zip(self, unknown, strict=True))
        )
