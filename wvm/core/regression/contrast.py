"""Whether the environments differ at all. If they do not, no cause can be found."""

import numpy as np
from scipy.special import fdtrc

from wvm.core.arrays import Floats, Integers
from wvm.core.design import Design

_LEVEL = 0.01
_LEAST_SHARE = 0.002  # of a column's variance; a large study detects less but cannot use it


def environments_differ(design: Design) -> bool:
    """Does any column's mean or spread differ? Analyses of variance, with Bonferroni."""
    sizes = np.array(design.sizes)
    between, within = len(sizes) - 1, sizes.sum() - len(sizes)
    columns = [design.target, *design.columns]
    for column in columns:
        deviations = column - np.repeat(_means(column, sizes), sizes)
        for values in (column, np.abs(deviations)):
            explained = sizes @ (_means(values, sizes) - values.mean()) ** 2 / len(values)
            share = min(explained / (values.var() or 1.0), 1 - 1e-12)
            p_value = fdtrc(between, within, share / (1 - share) * within / between)
            if share > _LEAST_SHARE and p_value < _LEVEL / (2 * len(columns)):
                return True
    return False


def _means(values: Floats, sizes: Integers) -> Floats:
    return np.add.reduceat(values, np.cumsum(sizes) - sizes) / sizes
