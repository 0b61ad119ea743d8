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
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.regression.generalised import Likelihood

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


@dataclass(frozen=True)
class RegressionData:
    """What is regressed."""

    parts: Sequence[Floats]  # each environment, as (width, rows) with the target last
    clusters: Sequence[Integers] | None = None  # each environment's rows' subjects
    likelihood: Likelihood | None = None  # of a target that least squares does not suit
    # The freedom that adjusting has used: within environments, for each row, and between
    # them, for each environment but one.
    spent: tuple[float, float] = (0.0, 0.0)

    def among(self, environments: Sequence[int]) -> "RegressionData":
        clusters = self.clusters and [self.clusters[e] for e in environments]
        return replace(self, parts=[self.parts[e] for e in environments], clusters=clusters)


class Regression(NamedTuple):
    """One subset's statistics, each followed by its degrees of freedom; or a batch's arrays."""

    coefficients: Any  # C
    coefficients_freedom: Any
    variances: Any  # V, with Bartlett's correction for small samples
    variances_freedom: Any
    offsets: Any  # O
    offsets_freedom: Any
    offsets_noise_freedom: Any
    noise: Any  # s²
    noise_freedom: Any
    pooled_error: Any
    pooled_freedom: Any


class Departures(NamedTuple):
    """How each environment's residuals differ from the median environment's."""

    shifts: Floats  # of the mean, in residual deviations
    spreads: Floats  # the ratio of deviations


class Scatters:
    """A stack of matrices of sums of products, to regress their last column on others."""

    def __init__(self, scatters: Floats, sizes: Integers) -> None:
        squares = np.einsum("eii->ei", scatters)
        varies = squares > _CONSTANT * sizes[:, None]
        scales = varies / np.sqrt(np.where(varies, squares, 1.0))
        self._correlations = scatters * scales[:, :, None] * scales[:, None, :]
        self._correlations += _RIDGE * np.eye(scatters.shape[-1])
        self._totals = np.maximum(squares[:, -1], _CONSTANT * sizes)

    def regress(self, columns: Integers) -> tuple[Floats, Integers]:
        """Errors and ranks, as (matrices, subsets). `columns` is (subsets, width)."""
        width = self._correlations.shape[-1]
        cells = columns[:, :, None] * width + columns[:, None, :]
        blocks = self._correlations.reshape(-1, width**2).take(cells, axis=1)
        # A squared Cholesky pivot is the share of a column that the earlier ones leave.
        pivots = np.einsum("esii->esi", np.linalg.cholesky(blocks)) ** 2
        return pivots[..., -1] * self._totals[:, None], (pivots[..., :-1] > _DEPENDENT).sum(axis=-1)


class Regressions:
    """The regressions of the subsets asked for so far.

    `needs[j]` holds the predictors that a subset must have to use feature j: one for a
    column or its spline, two for a product, and none for a term that is in every model.
    """

    ADDITIVE_NOISE = True  # whether the target is a function of the features plus noise

    def __init__(
        self, rows: RegressionData, needs: Sequence[Subset], moments: Moments | None = None
    ) -> None:
        self.data, self.needs, self.moments = rows, needs, moments or Moments.of(rows.parts)
        own, count = self.moments.sizes, len(rows.parts)
        self.rows = int(own.sum())
        self._features: dict[Subset, list[int]] = {}
        for feature, needed in enumerate(needs):
            self._features.setdefault(needed, []).append(feature)
        sizes, (within, between) = np.append(own, [self.rows, self.rows]), rows.spent
        self._room = sizes * (1 - within) - np.array(
            [*[1] * count, count, 1 + between * (count - 1)]
        )
        self.pooled_room = float(self._room[-1])  # the freedom left by the intercept
        joint = [self.moments.scatters.sum(axis=0), self.moments.pooled_scatter()]
        self._scatters = Scatters(np.concatenate([self.moments.scatters, joint]), sizes)
        self._target = len(needs)
        self.known: dict[Subset, Regression] = {}

    def among(self, environments: Sequence[int]) -> Self:
        rows, moments = self.data.among(environments), self.moments.among(environments)
        return type(self)(rows, self.needs, moments)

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
            alike, step = list(group), max(1, _BATCH_CELLS // self._cells_of(width))
            for start in range(0, len(alike), step):
                batch = alike[start : start + step]
                fitted = np.transpose(self._fit(np.array([waiting[subset] for subset in batch])))
                self.known.update(zip(batch, map(Regression._make, fitted.tolist()), strict=True))

    def _cells_of(self, width: int) -> int:
        return width**2 * len(self._room)

    def _fit(self, columns: Integers) -> Regression:
        errors, ranks = self._scatters.regress(columns)
        left = np.maximum(self._room[:, None] - ranks, 0)
        own, (common, pooled) = errors[:-2], errors[-2:]
        own_freedom, (common_freedom, pooled_freedom) = left[:-2], np.maximum(left[-2:], 1)

        judged = own_freedom.sum(axis=0) >= _LEAST_FREEDOM
        freedom = np.where(judged, own_freedom.sum(axis=0), common_freedom)
        noise = np.where(judged, own.sum(axis=0), common) / freedom
        divisors = np.maximum(own_freedom, 1)
        between = np.maximum((own_freedom > 0).sum(axis=0) - 1, 1)
        bartlett = (own_freedom * np.log(noise * divisors / own)).sum(axis=0)
        excess = np.maximum(((own_freedom > 0) / divisors).sum(axis=0) - 1 / freedom, 0.0)
        return Regression(
            coefficients=np.maximum(pooled / noise - freedom, 0.0),
            coefficients_freedom=np.maximum(pooled_freedom - freedom, 1),
            variances=np.maximum(bartlett, 0.0) / (1 + excess / (3 * between)) * judged,
            variances_freedom=between,
            offsets=np.maximum(pooled / common - 1, 0.0) * common_freedom,
            offsets_freedom=np.maximum(pooled_freedom - common_freedom, 1),
            offsets_noise_freedom=common_freedom,
            noise=noise,
            noise_freedom=freedom,
            pooled_error=pooled,
            pooled_freedom=pooled_freedom,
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

    def departures(self, subset: Subset) -> Departures:
        """The slopes are fitted within environments, so that no shift of one can bend them."""
        moments = self.moments
        weights = self.weights(subset, moments.scatters.sum(axis=0))
        means, squares = moments.means @ weights, moments.scatters @ weights @ weights
        deviations = np.sqrt(np.maximum(squares / moments.sizes, 1e-20))
        usual = np.median(deviations)
        return Departures((means - np.median(means)) / usual, deviations / usual)

    def kurtosis(self, subset: Subset) -> float:
        """Of the residuals from each environment's own regression; at least the normal's 3."""
        moments, squares = self.moments, []
        for part, mean, scatter in zip(
            self.data.parts, moments.means, moments.scatters, strict=True
        ):
            weights = self.weights(subset, scatter)
            if part.shape[1] > np.count_nonzero(weights):
                squares.append((weights @ part - weights @ mean) ** 2)
        joined = np.concatenate(squares or [np.ones(1)])
        return max(3.0, float(np.mean((joined / (joined.mean() or 1.0)) ** 2)))
