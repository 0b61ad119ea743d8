"""Cut a design's rows into environments, for the statistics of subsets."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.design import Design
from wvm.core.regression.likelihood import Likelihood
from wvm.core.regression.nuisance import Nuisance
from wvm.core.subsets.regressions import RegressionData


def regression_data(
    design: Design, columns: list[Floats], likelihood: Likelihood | None = None
) -> RegressionData:
    """Return `columns`, which are the features and then the target, by environment."""
    ends = np.cumsum(design.sizes)[:-1]
    return RegressionData(
        parts=np.split(np.array(columns), ends, axis=1),
        clusters=None if design.clusters is None else np.split(design.clusters, ends),
        likelihood=likelihood,
        spent=_freedom_spent(design),
    )


def _freedom_spent(design: Design) -> tuple[float, float]:
    """Return the degrees of freedom that `adjust_for` uses within environments, and between them.

    The first is given for each row, and the second for each environment but one.
    """
    nuisance = design.nuisance
    if nuisance is None:
        return 0.0, 0.0
    count = len(design.sizes)
    environments = np.repeat(np.arange(count), design.sizes)
    within = Nuisance([environments, *nuisance.factors], nuisance.numbers).rank - (count - 1)
    return within / len(environments), (nuisance.rank - within) / (count - 1)
