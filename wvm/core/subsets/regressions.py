"""How far each subset's regression is from serving every environment.

For a subset S, fit least squares to the pooled rows, to each environment alone, and with
common slopes but an intercept for each environment. Then

    C = (pooled error - Σ_e error_e) / s²           Chow's statistic for equal coefficients
    V = Σ_e f_e log(s² / s_e²)                      Bartlett's, for equal variances
    O = (pooled error - common-slope error) / s_c²  analysis of covariance, for equal offsets

where s_e² is environment e's residual variance on f_e degrees of freedom, s² their weighted
mean, and s_c² that of the common slopes. Degrees of freedom follow each environment's own
rank, so a category that one lacks is no fault. Only second moments are needed.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wvm.core.arrays import Floats, Integers

Subset = frozenset[int]

_RIDGE, _DEPENDENT = 1e-10, 1e-7  # shares of a column's variance within an environment
_CONSTANT = 1e-18  # the variance that rounding leaves in a constant, standardised column
_LEAST_FREEDOM = 10  # with less, separate fits are too loose to judge by
_BATCH_CELLS = 2**20


@dataclass(frozen=True)
class Moments:
    """Of each environment's features, with the target last."""

    sizes: Integers  # (environments,)
    means: Floats  # (environments, width)
    scatters: Floats  # (environments, width, width): sums of products about those means

    @classmethod
    def of(cls, parts: Sequence[Floats]) -> "Moments":
        """Each part is one environment, as (width, rows)."""
        means = np.array([part.mean(axis=1) for part in parts])
        centred = (part - mean[:, None] for part, mean in zip(parts, means, strict=True))
        sizes = np.array([part.shape[1] for part in parts])
        return cls(sizes, means, np.array([part @ part.T for part in centred]))

    def among(self, environments: Sequence[int]) -> "Moments":
        kept = list(environments)
        return Moments(self.sizes[kept], self.means[kept], self.scatters[kept])

    def pooled_scatter(self) -> Floats:
        gaps = self.means - self.sizes @ self.means / self.sizes.sum()
        return self.scatters.sum(axis=0) + (gaps.T * self.sizes) @ gaps


class Regression(NamedTuple):
    """One subset's statistics, each followed by its degrees of freedom."""

    coefficients: float  # C
    coefficients_freedom: float
    variances: float  # V, with Bartlett's correction for small samples
    variances_freedom: float
    offsets: float  # O
    offsets_freedom: float
    noise: float  # s²
    noise_freedom: float
    pooled_error: float
    pooled_freedom: float


class Regressions:
    """The regressions of the subsets asked for so far.

    `needs[j]` holds the predictors that a subset must have to use feature j: one for a
    column or its spline, two for a product.
    """

    def __init__(self, moments: Moments, needs: Sequence[Subset]) -> None:
        self.moments, self.rows = moments, int(moments.sizes.sum())
        self._features: dict[Subset, list[int]] = {}
        for feature, needed in enumerate(needs):
            self._features.setdefault(needed, []).append(feature)
        self._sizes = np.append(moments.sizes, [self.rows, self.rows])
        self._room = self._sizes - np.array([*[1] * len(moments.sizes), len(moments.sizes), 1])
        joint = [moments.scatters.sum(axis=0), moments.pooled_scatter()]
        scatters = np.concatenate([moments.scatters, joint])
        squares = np.einsum("eii->ei", scatters)
        varies = squares > _CONSTANT * self._sizes[:, None]
        scales = varies / np.sqrt(np.where(varies, squares, 1.0))
        self._correlations = scatters * scales[:, :, None] * scales[:, None, :]
        self._correlations += _RIDGE * np.eye(len(needs) + 1)
        self._totals = np.maximum(squares[:, -1], _CONSTANT * self._sizes)
        self._target = len(needs)
        self.known: dict[Subset, Regression] = {}

    def features(self, subset: Subset) -> list[int]:
        return [j for needed, own in self._features.items() if needed <= subset for j in own]

    def __getitem__(self, subset: Subset) -> Regression:
        try:
            return self.known[subset]
        except KeyError:
            self.fit([subset])
            return self.known[subset]

    def fit(self, subsets: Iterable[Subset]) -> None:
        """Subsets of one width are fitted as one array."""
        waiting = {s: [*self.features(s), self._target] for s in subsets if s not in self.known}
        by_width = sorted(waiting, key=lambda subset: len(waiting[subset]))
        for width, group in groupby(by_width, lambda subset: len(waiting[subset])):
            alike, step = list(group), max(1, _BATCH_CELLS // (width**2 * len(self._sizes)))
            for start in range(0, len(alike), step):
                batch = alike[start : start + step]
                fitted = self._fit(np.array([waiting[subset] for subset in batch]))
                self.known.update(zip(batch, map(Regression._make, fitted.T.tolist()), strict=True))

    def _fit(self, columns: Integers) -> Floats:
        """`columns` is (subsets, width), the target last. Gives (fields, subsets)."""
        width = self._correlations.shape[-1]
        cells = columns[:, :, None] * width + columns[:, None, :]
        blocks = self._correlations.reshape(-1, width**2).take(cells, axis=1)
        # A squared Cholesky pivot is the share of a column that the earlier ones leave.
        pivots = np.einsum("esii->esi", np.linalg.cholesky(blocks)) ** 2
        left = np.maximum(self._room[:, None] - (pivots[..., :-1] > _DEPENDENT).sum(axis=-1), 0)
        errors = pivots[..., -1] * self._totals[:, None]
        own, (common, pooled) = errors[:-2], errors[-2:]
        own_freedom, (common_freedom, pooled_freedom) = left[:-2], np.maximum(left[-2:], 1)

        judged = own_freedom.sum(axis=0) >= _LEAST_FREEDOM
        freedom = np.where(judged, own_freedom.sum(axis=0), common_freedom)
        noise = np.where(judged, own.sum(axis=0), common) / freedom
        divisors = np.maximum(own_freedom, 1)
        between = np.maximum((own_freedom > 0).sum(axis=0) - 1, 1)
        bartlett = (own_freedom * np.log(noise * divisors / own)).sum(axis=0)
        excess = np.maximum(((own_freedom > 0) / divisors).sum(axis=0) - 1 / freedom, 0.0)
        return np.array(
            [
                np.maximum(pooled / noise - freedom, 0.0),
                np.maximum(pooled_freedom - freedom, 1),
                np.maximum(bartlett, 0.0) / (1 + excess / (3 * between)) * judged,
                between,
                np.maximum(pooled / common - 1, 0.0) * common_freedom,
                np.maximum(pooled_freedom - common_freedom, 1),
                noise,
                freedom,
                pooled,
                pooled_freedom,
            ]
        )

    def gain(self, fewer: Subset, more: Subset) -> float:
        """How much better `more` predicts the pooled rows: t², if it has one more column."""
        larger = self[more]
        return (self[fewer].pooled_error / larger.pooled_error - 1) * larger.pooled_freedom

    def weights(self, subset: Subset, scatter: Floats) -> Floats:
        """The weights of the features and the target that give the least-squares residual."""
        own, weights = self.features(subset), np.zeros(len(scatter))
        weights[own] = -np.linalg.lstsq(scatter[np.ix_(own, own)], scatter[own, -1], 1e-10)[0]
        weights[-1] = 1.0
        return weights
