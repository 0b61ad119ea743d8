"""An additive model within environments, judged in environments that it has not seen.

Each environment is left out in turn, and the model is fitted to the others with and without a
column. In the left-out environment, what the column adds is correlated with what the fit without it
missed. A t-test over the environments says whether that replicates. It assumes nothing about the
rows within an environment, so they may be serial, repeated or of unequal spread.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from wvm.core.arrays import ROUNDING_SHARE, Flags, Floats, Integers
from wvm.core.levels import LEAST_REPLICATES

# Of more environments than this, several are left out together.
_MOST_FOLDS = 50
# This penalty gives no coefficient to a category that only the left-out environment has.
_RIDGE = 0.01


class Replication(NamedTuple):
    p_value: float
    share: float  # the partial R² in unseen environments
    agree: int  # the environments in which the correlation is positive
    environments: int  # those in which the column varies


class AdditiveFit:
    """`features` is (features, rows), and `targets` (targets, rows), grouped by environment.

    Each was standardised and then centred within the environments, whose rows `sizes` counts.
    """

    def __init__(self, features: Floats, targets: Floats, sizes: Integers) -> None:
        self._features, self._targets, self._sizes = features, targets, sizes
        self._starts = np.cumsum(sizes) - sizes
        firsts = np.unique(np.arange(_MOST_FOLDS) * len(sizes) // _MOST_FOLDS)
        ends = [*self._starts[firsts], sizes.sum()]
        self._folds = [slice(ends[fold], ends[fold + 1]) for fold in range(len(firsts))]
        grams = np.array([features[:, rows] @ features[:, rows].T for rows in self._folds])
        products = np.array([features[:, rows] @ targets[:, rows].T for rows in self._folds])
        # The last fit leaves nothing out.
        grams, products = (np.append(s.sum(0) - s, [s.sum(0)], axis=0) for s in (grams, products))
        self._inverses = np.linalg.inv(grams + _RIDGE * np.eye(len(features)))
        self._coefficients = self._inverses @ products

    def coefficients(self, dropped: Flags) -> Floats:
        """Return each fit without some features, as (folds + 1, features, targets)."""
        crossed = self._inverses[:, :, dropped]
        lost = np.linalg.solve(crossed[:, dropped], self._coefficients[:, dropped])
        return self._coefficients - crossed @ lost

    def noise(self) -> Floats:
        """Return each target's residual variance, in the fit that leaves nothing out."""
        return (self._targets - self._coefficients[-1].T @ self._features).var(axis=1)

    def unseen(self, coefficients: Floats) -> Floats:
        """Return each row's prediction by the fit that left it out. These are (fits, features)."""
        pairs = zip(coefficients, self._folds, strict=False)
        return np.concatenate([own @ self._features[:, rows] for own, rows in pairs])

    def replication(self, own: Flags, target: int) -> Replication:
        """Return the test that the `own` features add to a prediction of one target."""
        whole = self._coefficients[..., target]
        rest = self.coefficients(own)[..., target]
        added, missed = self.unseen(whole - rest), self._targets[target] - self.unseen(rest)
        spread = (self._features[own] ** 2).sum(axis=0)
        spreads, adds, misses, both = (
            np.add.reduceat(values, self._starts)
            for values in (spread, added**2, missed**2, added * missed)
        )
        varies = (spreads > ROUNDING_SHARE * self._sizes) & (adds * misses > 0)
        correlations = both[varies] / np.sqrt(adds * misses)[varies]
        share = (2 * both.sum() - adds.sum()) / max(misses.sum(), ROUNDING_SHARE)
        p_value = _p_value(correlations, self._sizes[varies])
        return Replication(p_value, float(share), int((correlations > 0).sum()), int(varies.sum()))

    def slope(self, own: Flags, target: int) -> tuple[float, float, int]:
        """Return the slope if the first of the `own` features stood alone, its error and freedom.

        The error is the jackknife's over the environments.
        """
        first, curves = int(own.argmax()), own & (np.cumsum(own) > 1)
        slopes = self.coefficients(curves)[:, first, target]
        freedom = len(self._folds) - 1
        return float(slopes[-1]), float(np.sqrt(freedom * slopes[:-1].var())), freedom


def _p_value(correlations: Floats, sizes: Integers) -> float:
    """Return the p-value of the t-test on Fisher's z, whose spread is at least that of sampling.

    It is two-sided, since the other environments choose the sign that each one is to agree with.
    """
    if len(correlations) < LEAST_REPLICATES:
        return 1.0
    scores = np.arctanh(correlations * (1 - ROUNDING_SHARE))
    variance = max(scores.var(ddof=1), float(np.mean(1 / (sizes - 3))))
    statistic = scores.mean() * np.sqrt(len(scores) / variance)
    return min(2 * float(stdtr(len(scores) - 1, -statistic)), 1.0)
