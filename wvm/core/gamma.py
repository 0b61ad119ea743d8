"""The Gamma law that stands in for a statistic's null distribution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A law's mean is at least this, since smaller minima are rounding error on a standardised target.
_LEAST_MEAN = 1e-13

# Its variance is at least this share of its squared mean, so that equal draws give a finite shape.
_LEAST_RELATIVE_VARIANCE = 1e-6


@dataclass(frozen=True)
class Gamma:
    """A Gamma is the law with mean shape · scale and variance shape · scale²."""

    shape: float
    scale: float

    @classmethod
    def from_moments(cls, mean: float, variance: float) -> "Gamma":
        """Return the law with these moments: shape = mean² / variance, scale = variance / mean."""
        mean = max(mean, _LEAST_MEAN)
        variance = max(variance, _LEAST_RELATIVE_VARIANCE * mean**2)
        return cls(shape=mean**2 / variance, scale=variance / mean)

    @classmethod
    def from_draws(cls, draws: Sequence[float]) -> "Gamma":
        """Return the law with the sample mean and unbiased variance of two or more draws."""
        return cls.from_moments(float(np.mean(draws)), float(np.var(draws, ddof=1)))

    def p_value(self, statistic: float) -> float:
        """Return the probability that a draw from this law exceeds `statistic`."""
        from scipy.special import gammaincc  # The fit jobs must not wait for this import.

        return float(gammaincc(self.shape, statistic / self.scale))

    def threshold(self, level: float) -> float:
        """Return the value that a draw from this law exceeds with probability `level`."""
        from scipy.special import gammainccinv

        return float(gammainccinv(self.shape, level) * self.scale)
