"""The statistic's null laws: one class for each value of the `threshold` setting.

The statistic is the least Wasserstein variance of the residuals without a candidate. Each null
law is a Gamma matched by two moments, and the threshold at level alpha is its 1 - alpha quantile.
`Asymptotic` and `Bootstrap` are the paper's. `Guarded`, the default, is wvm's.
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
class NullInputs:
    """What a threshold may use to judge the fit without one candidate.

    `residuals()` computes that fit's residuals, as (rows,). `bootstrap` holds the unrestricted
    minima on resampled rows, and `null_draws` the minima in the candidate's null world (see
    `draws`). Each is empty unless the threshold asked for it.
    """

    distance: Distance
    residuals: Callable[[], Floats]
    bootstrap: Sequence[float]
    null_draws: Sequence[float]


class Threshold(ABC):
    """A rule that gives a statistic its null laws. `THRESHOLDS` holds one of each kind."""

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
    def laws(self, inputs: NullInputs) -> list[Gamma]:
        """Return the statistic's null laws. Its p-value is the largest under any of them."""

    def wants_null_draws(self, statistic: float, bootstrap: Sequence[float], alpha: float) -> bool:
        """Return whether the candidate with this statistic needs draws from its null world."""
        return self.uses_null_draws


class Asymptotic(Threshold):
    """The paper's Algorithm 2: a Gamma with the moments of the statistic's large-sample limit.

    Notes
    -----
    With E environments and n rows in all, the limit is Σ ∫ B_e(t)² q(t)² dt / n, summed over
    E - 1 independent Brownian bridges B_e. Its moments are::

        mean     = (E - 1) / n     ∫ t (1 - t) q(t)² dt
        variance = 2 (E - 1) / n²  ∬ (min(s, t) - s t)² q(s)² q(t)² ds dt

    q is the quantile density (the derivative of the quantile function) of the residuals without
    the candidate. It is estimated in each environment, and averaged with the weights n_e / n.
    The paper suggests Monte Carlo integration. wvm sums over a grid, less any trimmed tails.

    References
    ----------
    Martinet, Strzalkowski and Engelhardt (2022), Algorithm 2, Theorem 2 and Proposition 2.
    """

    uses_bootstrap = False

    def laws(self, inputs: NullInputs) -> list[Gamma]:
        """Return one law: the Gamma with the mean and the variance given above."""
        distance = inputs.distance
        residuals = inputs.residuals()
        density = distance.weights @ [
            _quantile_density(residuals[part]) for part in distance.slices
        ]
        t = (np.arange(_GRID_CELLS) + 0.5) / _GRID_CELLS
        untrimmed = np.minimum(t, 1 - t) > distance.trim
        mass = np.where(untrimmed, density**2, 0.0) / _GRID_CELLS  # This is q(t)² dt.
        # For s < t the kernel is s (1 - t), so the double integral is a running sum.
        lower_terms = t**2 * mass
        upper_terms = (1 - t) ** 2 * mass
        double_integral = 2 * upper_terms @ (np.cumsum(lower_terms) - lower_terms / 2)
        df = len(distance.sample_sizes) - 1
        mean = df / distance.rows * (t * (1 - t)) @ mass
        variance = 2 * df / distance.rows**2 * double_integral
        return [Gamma.from_moments(float(mean), float(variance))]


def _quantile_density(sample: Floats) -> Floats:
    """Return a kernel estimate of one sample's quantile density, for each cell of the grid.

        q(t) = Σ_i (x_(i+1) - x_(i)) K((t - i / m) / h) / h,    h = m^(-1/3)

    x_(i) is the i-th least of the m values, and K(u) = 0.75 (1 - u²) is Epanechnikov's kernel.
    This is the paper's Definition 4, which leaves open the kernel and the constant in h.
    """
    size = len(sample)
    cells = np.arange(1, size) * _GRID_CELLS // size
    gaps = np.bincount(cells, weights=np.diff(np.sort(sample)), minlength=_GRID_CELLS).astype(float)
    bandwidth = size ** (-1 / 3)
    half_window = int(bandwidth * _GRID_CELLS)
    offsets = np.arange(-half_window, half_window + 1) / (bandwidth * _GRID_CELLS)
    return np.convolve(gaps, 0.75 * (1 - offsets**2) / bandwidth)[
        half_window : half_window + _GRID_CELLS
    ]


class Bootstrap(Threshold):
    """The threshold of the paper's experiments: one bootstrap law for all candidates.

    Notes
    -----
    Rows are resampled within environments, and WV is minimised over the fits on *all* candidates
    (`draws.bootstrap_minima`). The law has the mean and variance of `resamples` such minima.

    References
    ----------
    Martinet, Strzalkowski and Engelhardt (2022), Section 5 and Appendix F.3.
    """

    def laws(self, inputs: NullInputs) -> list[Gamma]:
        """Return one law: the Gamma with the mean and the variance of the bootstrap's draws."""
        return [Gamma.from_draws(inputs.bootstrap)]


class Guarded(Threshold):
    """wvm's default: the paper's bootstrap, and a second null law for each candidate.

    Notes
    -----
    The bootstrap alone names too many false causes in small studies. So 2% of each tail is
    trimmed, and a second Gamma is fitted to minima *without* the candidate, on resamples in which
    that fit's residuals are alike in all environments (`draws.barycenter_minima`). Then::

        p = max(p under the bootstrap's law, p under the candidate's law)

    This is not in the paper. Its level is supported by simulation, and not by a proof.
    """

    trim = 0.02
    uses_null_draws = True
    cautious = True

    def laws(self, inputs: NullInputs) -> list[Gamma]:
        """Return a Gamma for the bootstrap's draws, and one for the null world's, if any."""
        samples = (inputs.bootstrap, inputs.null_draws)
        return [Gamma.from_draws(draws) for draws in samples if draws]

    def wants_null_draws(self, statistic: float, bootstrap: Sequence[float], alpha: float) -> bool:
        """Return whether the bootstrap's p-value is so small that the second law could matter."""
        return Gamma.from_draws(bootstrap).p_value(statistic) <= max(HOPELESS, alpha)


THRESHOLDS = {"asymptotic": Asymptotic(), "bootstrap": Bootstrap(), "guarded": Guarded()}


def threshold_named(name: str) -> Threshold:
    """Return the threshold that implements this value of the `threshold` setting."""
    return THRESHOLDS[name]
