"""Smooth functions with interactions: splines, and a Nyström basis of a Gaussian kernel."""

import numpy as np

from wvm.core.arrays import Floats, random_stream
from wvm.models import _curves, spline

LINEAR, INTERACTS = False, True
lasso_features = _curves.low_order_curves

_LANDMARKS_PER_COLUMN, _MOST_LANDMARKS, _ROWS_PER_LANDMARK = 7, 200, 10
# A wide kernel behaves like a low-order polynomial, and so follows the tails. A narrow one
# does not; a child of the target then makes up the error, and looks like a cause.
_GAMMA = 0.015


def features(columns: list[Floats], seed: int) -> list[Floats]:
    from sklearn.kernel_approximation import Nystroem

    additive, width = spline.features(columns, seed), len(columns)
    if width < 2:
        return additive
    wanted = max(_LANDMARKS_PER_COLUMN * width, (width + 1) * (width + 2) // 2)  # all products
    transformer = Nystroem(
        gamma=_GAMMA / width,
        n_components=min(wanted, _MOST_LANDMARKS, len(columns[0]) // _ROWS_PER_LANDMARK),
        random_state=int(random_stream(seed, "landmarks").integers(2**32)),
    )
    return additive + _curves.centred(transformer.fit_transform(np.column_stack(columns)))
