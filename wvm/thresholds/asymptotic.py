"""The paper's Algorithm 2: a Gamma with the moments of the statistic's limit.

    mean     = (E - 1) / n   ∫ t (1 - t) q(t)² dt
    variance = 2 (E - 1) / n²  ∬ (min(s, t) - s t)² q(s)² q(t)² ds dt

There are E environments and n rows in all, and s and t run over the levels that trimming keeps.
q is the residuals' quantile density: the derivative of their quantile function. It is estimated
in each environment, and averaged with the environments' weights.
"""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.gamma import Gamma
from wvm.thresholds import Evidence, Threshold

# The integrals are sums over this many equal cells of [0, 1], which all environments share
# whatever their sizes.
_GRID_CELLS = 2000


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
        between = len(distance.sizes) - 1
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


THRESHOLD = Asymptotic()
