"""The Gamma law that stands in for a statistic's null distribution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# Minima this small are rounding error on a standardised target.
_LEAST_MEAN = 1e-13


@dataclass(frozen=True)
class Gamma:
    shape: float
    scale: float

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "Gamma":
        mean = max(mean, _LEAST_MEAN)
        variance = max(variance, 1e-6 * mean**2)
        return cls(shape=mean**2 / variance, scale=variance / mean)

    @classmethod
    def from_draws(cls, draws: Sequence[float]) -> "Gamma":
        return cls.from_moments(float(np.mean(draws)), float(np.var(draws, ddof=1)))

    def p_value(self, statistic: float) -> float:
        from scipy.special import gammaincc  # too slow an import for the fit jobs

        return float(gammaincc(self.shape, statistic / self.scale))

    def threshold(self, level: float) -> float:
        from scipy.special import gammainccinv

        return float(gammainccinv(self.shape, level) * self.scale)
