"""The classes of functions over which WV is minimised: one for each value of the `model` setting.

Each class is the linear span of features that are built from the columns. The paper allows any
class, and its experiments use the first of these. The other two bases are wvm's.

linear   The columns themselves.
spline   A cubic spline in each column, without interactions.
kernel   Those splines, and a Nyström basis of a Gaussian kernel for smooth interactions.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wvm.arrays import Floats, random_stream

# A spline has this many knots. With fewer, a sigmoid is fitted badly. With more, the other columns
# can imitate an invariant fit without a true cause, and nothing is found.
_KNOTS = 4

# A landmark is a row at which a kernel is centred. More columns have more interactions, so each
# column brings at least this many landmarks.
_LANDMARKS_PER_COLUMN = 7

# Each landmark is one more coefficient in every fit, so there are never more than this.
_MOST_LANDMARKS = 200

# Each landmark needs this many rows, so that a small study gets a basis that it can estimate.
_ROWS_PER_LANDMARK = 10

# A wide kernel behaves like a low-order polynomial, and so follows the tails. With a narrow kernel,
# an effect of the target makes up the error in the tails, and looks like a cause.
_KERNEL_DECAY = 0.015


@dataclass(frozen=True)
class Model:
    """A class of functions: the linear combinations of features built from columns.

    Attributes
    ----------
    features
        Takes standardised columns and a seed, and returns centred features. Each array is (rows,).
    lasso_features
        Takes a column, and returns the features that stand for it in preselection.
    is_linear
        Whether the features are the columns, so that coefficients and ICP have a meaning.
    has_interactions
        Whether the effect of a column may depend on another column.
    """

    features: Callable[[list[Floats], int], list[Floats]]
    lasso_features: Callable[[Floats], list[Floats]]
    is_linear: bool = False
    has_interactions: bool = False


def centred(matrix: Floats) -> list[Floats]:
    """Return the columns of a (rows, features) matrix, each less its mean."""
    return list(np.ascontiguousarray((matrix - matrix.mean(axis=0)).T))


def low_order_curves(column: Floats) -> list[Floats]:
    """Return x, x², sin 2x and cos 2x for a standardised column x, each as (rows,).

    A bent effect is correlated with the line, the U or one of the two bounded waves. A column
    with at most two values is returned alone, since every function of it is a line.
    """
    if len(np.unique(column)) <= 2:
        return [column]
    return [column, column**2, np.sin(2 * column), np.cos(2 * column)]


def _spline_features(columns: list[Floats], seed: int) -> list[Floats]:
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
    return centred(transformer.fit_transform(column[:, None]))


def _kernel_features(columns: list[Floats], seed: int) -> list[Floats]:
    """Return the columns' splines and, for two or more columns, a centred Nyström basis.

    The basis spans the functions k(x, z) for landmarks z, which are rows chosen by `seed`:

        k(x, z) = exp(-_KERNEL_DECAY |x - z|² / number of columns)

    Each column and each feature is (rows,).
    """
    from sklearn.kernel_approximation import Nystroem

    additive = _spline_features(columns, seed)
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
    return additive + centred(transformer.fit_transform(np.column_stack(columns)))


MODELS = {
    "kernel": Model(_kernel_features, low_order_curves, has_interactions=True),
    "linear": Model(lambda columns, seed: columns, lambda column: [column], is_linear=True),
    "spline": Model(_spline_features, low_order_curves),
}


def model_named(name: str) -> Model:
    """Return the function class that implements this value of the `model` setting."""
    return MODELS[name]
