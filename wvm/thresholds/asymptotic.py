"""The paper's Algorithm 2: a Gamma with the moments of the statistic's limit.

    mean     = (E - 1) / n   ∫ t (1 - t) q(t)² dt
    variance = 2 (E - 1) / n²  ∬ (min(s, t) - s t)² q(s)² q(t)² ds dt

q is the residuals' quantile density, estimated in each environment and averaged.
"""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.gamma import Gamma
from wvm.thresholds import Evidence, Threshold

_CELLS = 2000


class Asymptotic(Threshold):
    uses_bootstrap = False

    def laws(self, evidence: Evidence) -> list[Gamma]:
        distance, residuals = evidence.distance, evidence.residuals()
        density = distance.weights @ [_quantile_density(residuals[s]) for s in distance.slices]
        t = (np.arange(_CELLS) + 0.5) / _CELLS
        mass = density**2 * (np.minimum(t, 1 - t) > distance.trim) / _CELLS
        # For s < t the kernel is s (1 - t), so the double integral is a running sum.
        early, late = t**2 * mass, (1 - t) ** 2 * mass
        double = 2 * late @ (np.cumsum(early) - early / 2)
        between = len(distance.sizes) - 1
        mean = between / distance.rows * (t * (1 - t)) @ mass
        return [Gamma.from_moments(float(mean), float(2 * between / distance.rows**2 * double))]


def _quantile_density(sample: Floats) -> Floats:
    """The gaps between sorted values, smoothed by an Epanechnikov kernel of width n^(-1/3)."""
    size = len(sample)
    cells = np.arange(1, size) * _CELLS // size
    gaps = np.bincount(cells, weights=np.diff(np.sort(sample)), minlength=_CELLS).astype(float)
    width = size ** (-1 / 3)
    reach = int(width * _CELLS)
    offsets = np.arange(-reach, reach + 1) / (width * _CELLS)
    return np.convolve(gaps, 0.75 * (1 - offsets**2) / width)[reach : reach + _CELLS]


THRESHOLD = Asymptotic()
