"""Null laws for the statistic. Each module here is one value of the `threshold` setting.

The statistic is the least Wasserstein variance of the residuals without one predictor. That
predictor's null world is the data with those residuals made alike in all environments.

The paper's Algorithm 2: a Gamma with the moments of the statistic's limit.

    mean     = (E - 1) / n   ∫ t (1 - t) q(t)² dt
    variance = 2 (E - 1) / n²  ∬ (min(s, t) - s t)² q(s)² q(t)² ds dt

There are E environments and n rows in all, and s and t run over the levels that trimming keeps.
q is the residuals' quantile density: the derivative of their quantile function. It is estimated
in each environment, and averaged with the environments' weights.

The threshold of the paper's experiments: one bootstrap law serves every predictor.

The default: the paper's bootstrap, and a null world of the predictor's own as well.

That world is the fit without the predictor, with its residuals made alike in all environments.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wvm.arrays import Floats
from wvm.paper.distance import Distance
from wvm.paper.draws import Gamma
from wvm.significance import HOPELESS

# The integrals are sums over this many equal cells of [0, 1], which all environments share
# whatever their sizes.
_GRID_CELLS = 2000


@dataclass(frozen=True)
class Evidence:
    """Evidence is what a threshold may use to judge the fit without one predictor.

    `residuals()` computes that fit's residuals, as (rows,). `bootstrap` holds the unrestricted
    minima on resampled rows, and is empty unless the threshold uses them. `null_draws` holds
    the minima in the predictor's null world, and is empty unless the threshold wanted them.
    """

    distance: Distance
    residuals: Callable[[], Floats]
    bootstrap: Sequence[float]
    null_draws: Sequence[float]


class Threshold(ABC):
    """A Threshold gives a statistic's null laws. Each module's `THRESHOLD` is an instance."""

    # Under `trim: auto`, this share of each tail is left out of the Wasserstein variance.
    trim = 0.0
    # These two say which draws the laws need, so that no others are computed.
    uses_bootstrap = True
    uses_null_draws = False
    # If this is true, a failed model check turns causes into suspects, and `auto` turns on the
    # shortlist, the search for rogue environments, the remedies, and models for binary and count
    # targets. Only such a threshold has the experiment route.
    cautious = False

    @abstractmethod
    def laws(self, evidence: Evidence) -> list[Gamma]:
        """Return the statistic's null laws. Its p-value is the largest under any of them."""

    def wants_null_draws(self, statistic: float, bootstrap: Sequence[float], alpha: float) -> bool:
        """Return whether the predictor with this statistic needs draws from its own null world."""
        return self.uses_null_draws


class Asymptotic(Threshold):
    """This threshold uses the statistic's large-sample limit, and so needs no draws."""

    uses_bootstrap = False

    def laws(self, evidence: Evidence) -> list[Gamma]:
        """Return one law: the Gamma with the mean and the variance given above."""
        distance = evidence.distance
        residuals = evidence.residuals()
        density = distance.weights @ [_quantile_density(residuals[s]) for s in distance.slices]
        t = (np.arange(_GRID_CELLS) + 0.5) / _GRID_CELLS
        untrimmed = np.minimum(t, 1 - t) > distance.trim
        mass = np.where(untrimmed, density**2, 0.0) / _GRID_CELLS  # This is q(t)² dt.
        # For s < t the kernel is s (1 - t), so the double integral is a running sum.
        early = t**2 * mass
        late = (1 - t) ** 2 * mass
        double = 2 * late @ (np.cumsum(early) - early / 2)
        between = len(distance.sample_sizes) - 1
        mean = between / distance.rows * (t * (1 - t)) @ mass
        variance = 2 * between / distance.rows**2 * double
        return [Gamma.from_moments(float(mean), float(variance))]


def _quantile_density(sample: Floats) -> Floats:
    """Return a kernel estimate of one sample's quantile density, for each cell of the grid.

        q(t) = Σ_i (x_(i+1) - x_(i)) K((t - i / m) / h) / h,    h = m^(-1/3)

    x_(i) is the i-th least of the m values, and K(u) = 0.75 (1 - u²) is Epanechnikov's kernel.
    """
    size = len(sample)
    cells = np.arange(1, size) * _GRID_CELLS // size
    gaps = np.bincount(cells, weights=np.diff(np.sort(sample)), minlength=_GRID_CELLS).astype(float)
    width = size ** (-1 / 3)
    half_window = int(width * _GRID_CELLS)
    offsets = np.arange(-half_window, half_window + 1) / (width * _GRID_CELLS)
    return np.convolve(gaps, 0.75 * (1 - offsets**2) / width)[
        half_window : half_window + _GRID_CELLS
    ]


class Bootstrap(Threshold):
    """This threshold compares each statistic with the unrestricted minima on resampled rows."""

    def laws(self, evidence: Evidence) -> list[Gamma]:
        """Return one law: the Gamma with the mean and the variance of the bootstrap's draws."""
        return [Gamma.from_draws(evidence.bootstrap)]


class Guarded(Threshold):
    """This threshold takes the larger p-value of the bootstrap and the predictor's null world."""

    trim = 0.02
    uses_null_draws = True
    cautious = True

    def laws(self, evidence: Evidence) -> list[Gamma]:
        """Return a Gamma for the bootstrap's draws, and one for the null world's, if any."""
        samples = (evidence.bootstrap, evidence.null_draws)
        return [Gamma.from_draws(draws) for draws in samples if draws]

    def wants_null_draws(self, statistic: float, bootstrap: Sequence[float], alpha: float) -> bool:
        """Return whether the bootstrap's p-value is small enough to leave the test open."""
        return Gamma.from_draws(bootstrap).p_value(statistic) <= max(HOPELESS, alpha)


THRESHOLDS = {"asymptotic": Asymptotic(), "bootstrap": Bootstrap(), "guarded": Guarded()}


def threshold_named(name: str) -> Threshold:
    """Return the threshold that implements this value of the `threshold` setting."""
    return THRESHOLDS[name]
