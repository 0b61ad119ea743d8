"""Least squares of many columns on the same few features, beside the terms in every model.

With D the features less their fit on those terms, the slopes of a column y are L y, for the
weights L = (D D')⁻¹ D (Frisch and Waugh). The fit keeps all that `variances` needs.
"""

from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import ROUNDING_SHARE, Flags, Floats
from wvm.core.regression.nuisance import Nuisance
from wvm.core.scaling import standardise


@dataclass(frozen=True)
class LeastSquares:
    slopes: Floats  # (features, columns), in the data's own units
    residuals: Floats  # (rows, columns)
    known: Flags  # (features, columns): whether the data determine the slope
    features: Floats  # D, as (features, rows)
    weights: Floats  # L, likewise
    basis: Floats  # (rank, rows): an orthonormal basis of D
    nuisance: Nuisance

    @property
    def freedom(self) -> int:
        """The residuals' degrees of freedom."""
        return len(self.residuals) - 1 - self.nuisance.rank - len(self.basis)


def least_squares(features: Floats, values: Floats, nuisance: Nuisance | None) -> LeastSquares:
    """Return the fit of `values`, (rows, columns), on `features`, (features, rows).

    The model also holds an intercept and the `nuisance` terms. Neither array may have gaps.
    """
    nuisance = nuisance or Nuisance([np.zeros(len(values), int)], [])
    own = np.array([_adjusted(feature, nuisance) for feature in features])
    adjusted = np.transpose([_adjusted(column, nuisance) for column in values.T])
    # The decomposition is of unit vectors, so that no feature's units decide the rank.
    lengths = np.linalg.norm(own, axis=1, keepdims=True)
    lengths[lengths == 0] = 1.0
    left, spread, basis = np.linalg.svd(own / lengths, full_matrices=False)
    kept = spread**2 > ROUNDING_SHARE
    weights = (left[:, kept] / spread[kept] / lengths) @ basis[kept]
    slopes = weights @ adjusted
    determined = np.isclose((left[:, kept] ** 2).sum(axis=1), 1)
    return LeastSquares(
        slopes=slopes,
        residuals=adjusted - own.T @ slopes,
        known=determined[:, None] & adjusted.any(axis=0),
        features=own,
        weights=weights,
        basis=basis[kept],
        nuisance=nuisance,
    )


def _adjusted(values: Floats, nuisance: Nuisance) -> Floats:
    """Return the values less their fit on the terms, in their own units."""
    scaled = np.array(values, float)
    scale = standardise(scaled)
    return nuisance.remove(scaled) * scale
