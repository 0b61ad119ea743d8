"""Environments that barely differ, so that no cause could show. No finding changes."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from wvm.core.arrays import Floats, Integers
from wvm.core.design import Design
from wvm.stages.checks._protocol import Case, Check
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, TargetResult

_LEVEL = 0.01
# A large study detects a difference that explains less of a column's variance, but cannot use it.
_LEAST_SHARE = 0.002


class AlikeEnvironments(Check):
    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterator[Caveat]:
        if not _environments_differ(fitter.observed):
            yield Caveat(
                "alike",
                "warning",
                "The environments barely differ: no tested column changes clearly in mean or "
                "spread between them, so next to nothing could have been found.",
            )


def _environments_differ(design: Design) -> bool:
    """Return whether the target or any column differs between environments, in mean or spread.

    Each has an analysis of variance of its values, and one of their absolute deviations (Levene's
    test). Bonferroni's rule holds them all to one level.
    """
    sizes = np.array(design.sizes)
    between, within = len(sizes) - 1, sizes.sum() - len(sizes)
    columns = [design.target, *design.columns]
    for column in columns:
        deviations = column - np.repeat(_means(column, sizes), sizes)
        for values in (column, np.abs(deviations)):
            if values.var() == 0:
                continue
            explained = sizes @ (_means(values, sizes) - values.mean()) ** 2 / len(values)
            share = min(explained / values.var(), 1 - 1e-12)
            p_value = fdtrc(between, within, share / (1 - share) * within / between)
            if share > _LEAST_SHARE and p_value < _LEVEL / (2 * len(columns)):
                return True
    return False


def _means(values: Floats, sizes: Integers) -> Floats:
    return np.add.reduceat(values, np.cumsum(sizes) - sizes) / sizes


CHECK = AlikeEnvironments()
