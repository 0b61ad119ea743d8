"""Whether one column is another's multiple plus noise that is alike in every environment.

Least squares would miss that under a hidden confounder, so the multiple b is chosen to make the
noise r = x - b w most alike. With m_e and v_e its mean and variance in environment e, of n_e rows,
and m and v their weighted means,

    Q(b) = Σ_e n_e (m_e - m)² / v + Σ_e n_e log(v / v_e)

is a chi-square on 2 (E - 1) - 1 degrees of freedom at its least, if the noise is alike and normal.
"""

from typing import NamedTuple

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.subsets.regressions import Moments

# The angle of (x, w) is sought on a grid of so many points, and again within the best step.
_GRID = 200


class Following(NamedTuple):
    misfit: float  # the least Q less its mean, in standard deviations
    leader_misfit: float  # the same for w alone, which is small if no environment moves it
    correlation: float  # of the noise with x, within environments
    share: float  # the noise's part of the variance of x, within environments


def following(moments: Moments, x: int, w: int) -> Following:
    """Return how nearly column `x` follows column `w`."""
    pair, sizes = [x, w], moments.sizes
    means, scatters = moments.means[:, pair], moments.scatters[:, pair][:, :, pair]

    def statistics(angles: Floats) -> Floats:
        weights = np.array([np.cos(angles), np.sin(angles)])
        squares = np.einsum("ia,eij,ja->ea", weights, scatters, weights)
        variances = np.maximum(squares / (sizes[:, None] - 1), 1e-12)
        pooled, own = sizes @ variances / sizes.sum(), means @ weights
        gaps = own - sizes @ own / sizes.sum()
        return sizes @ (gaps**2 / pooled + np.log(pooled / variances))

    angle, reach = 0.0, np.pi / 2
    for _ in range(2):
        angles = np.linspace(angle - reach, angle + reach, _GRID)
        tried = statistics(angles)
        angle, reach = angles[tried.argmin()], 2 * reach / _GRID

    freedom = 2 * len(sizes) - 3
    least_and_alone = np.append(tried.min(), statistics(np.array([np.pi / 2])))
    misfit, unmoved = (least_and_alone - freedom) / np.sqrt(2 * freedom)
    weights, within = np.array([np.cos(angle), np.sin(angle)]), scatters.sum(axis=0)
    spread = np.sqrt(max(within[0, 0] * (weights @ within @ weights), 1e-300))
    share = weights @ within @ weights / max(weights[0] ** 2 * within[0, 0], 1e-300)
    return Following(misfit, unmoved, within[0] @ weights / spread, share)
