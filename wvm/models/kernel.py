"""Smooth functions with interactions: splines, and a Nyström basis of a Gaussian kernel."""

import numpy as np

from wvm.core.arrays import Floats, random_stream
from wvm.models import _curves, spline

LINEAR = False
INTERACTS = True
lasso_features = _curves.low_order_curves

# More columns have more interactions, so the basis grows by at least this much with each.
_LANDMARKS_PER_COLUMN = 7

# Each landmark is one more coefficient in every fit, so there are never more than this.
_MOST_LANDMARKS = 200

# Each landmark needs this many rows, so that a small study gets a basis that it can estimate.
_ROWS_PER_LANDMARK = 10

# This is small, for a wide kernel, which behaves like a low-order polynomial and so follows the
# tails. A narrow one does not; a child of the target then makes up the error, and looks like a
# cause.
_KERNEL_DECAY = 0.015


def features(columns: list[Floats], seed: int) -> list[Floats]:
    """Return the columns' splines and, for two or more columns, a centred Nyström basis.

    The basis spans the functions k(x, z) for landmarks z, which are rows chosen by `seed`:

        k(x, z) = exp(-_KERNEL_DECAY |x - z|² / number of columns)

    Each column and each feature is (rows,).
    """
    from sklearn.kernel_approximation import Nystroem

    additive = spline.features(columns, seed)
    width = len(columns)
    if width < 2:
        return additive
    # To hold every product of two columns takes as many landmarks as a quadratic has terms.
    quadratic_terms = (width + 1) * (width + 2) // 2
    wanted = max(_LANDMARKS_PER_COLUMN * width, quadratic_terms)
    transformer = Nystroem(
        gamma=_KERNEL_DECAY / width,
        n_components=min(wanted, _MOST_LANDMARKS, len(columns[0]) // _ROWS_PER_LANDMARK),
        random_state=int(random_stream(seed, "landmarks").integers(2**32)),
    )
    return additive + _curves.centred(transformer.fit_transform(np.column_stack(columns)))
