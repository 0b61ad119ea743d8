"""Additive functions: a cubic spline in each column, without interactions."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.models import _curves

LINEAR = False
INTERACTS = False
lasso_features = _curves.low_order_curves

# With fewer knots a sigmoid is fitted badly. With more, the other columns can imitate
# an invariant fit without a true cause, and nothing is found.
_KNOTS = 4


def features(columns: list[Floats], seed: int) -> list[Floats]:
    """Return the spline features of every column in turn. Each array is (rows,)."""
    return [feature for column in columns for feature in _splines(column)]


def _splines(column: Floats) -> list[Floats]:
    """Return a centred cubic B-spline basis of one column, with knots at evenly spaced quantiles.

    A column with at most two values is returned alone, since every function of it is a line.
    """
    from sklearn.preprocessing import SplineTransformer

    if len(np.unique(column)) <= 2:
        return [column]
    knots = np.unique(np.quantile(column, np.linspace(0, 1, _KNOTS)))
    transformer = SplineTransformer(knots=knots[:, None], include_bias=False)
    return _curves.centred(transformer.fit_transform(column[:, None]))
