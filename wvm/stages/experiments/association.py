"""How a column goes with the target among rows that were treated alike."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from wvm.core.arrays import Flags, Integers, codes_of
from wvm.core.levels import CLEAR_DEVIATIONS
from wvm.core.regression.nuisance import Nuisance
from wvm.core.scaling import standardise
from wvm.data.terms import adjusting_terms
from wvm.stages.experiments.measurement import Measurement


class Association(NamedTuple):
    slope: float  # of the target on the feature, by least squares
    explained: float  # their squared correlation
    is_clear: bool


class Associations:
    """Regressions of one target on single features, within environments and arms."""

    def __init__(self, measurement: Measurement, target: int) -> None:
        self._measurement, self._rows = measurement, measurement.comparisons[0].rows
        self._target = measurement.values([target], self._rows)[:, 0]

    def of(self, column: int) -> list[Association]:
        """Return the association of each of a column's features."""
        found = []
        for values in self._measurement.values([column], self._rows).T:
            filled = ~np.isnan(values) & ~np.isnan(self._target)
            if filled.sum() < 3:
                found.append(Association(0.0, 0.0, False))
                continue
            nuisance = self._nuisance(filled)
            x, y = values[filled], self._target[filled]
            units = standardise(y) / standardise(x)
            x, y = nuisance.remove(x), nuisance.remove(y)
            freedom = len(x) - nuisance.rank - 2
            if freedom < 1 or not x.any() or not y.any():
                found.append(Association(0.0, 0.0, False))
                continue
            explained = float((x @ y) ** 2 / ((x @ x) * (y @ y)))
            is_clear = explained * freedom > CLEAR_DEVIATIONS**2 * (1 - explained)
            found.append(Association(float(x @ y / (x @ x)) * units, explained, bool(is_clear)))
        return found

    def _nuisance(self, filled: Flags) -> Nuisance:
        """Return the groups and what is adjusted for. Columns without gaps share them."""
        shared, study = self._measurement.shared, self._measurement.study
        last = shared.get("treated alike")
        if last is None or not np.array_equal(last[0], filled):
            factors, numbers = adjusting_terms(study, self._rows[filled])
            nuisance = Nuisance([codes_of(self._groups[filled]), *factors], numbers)
            last = shared["treated alike"] = filled, nuisance
        return last[1]

    @cached_property
    def _groups(self) -> Integers:
        study = self._measurement.study
        declared = study.roles.experiments.randomised
        arms = [study.table.values[one.column][self._rows] for one in declared]
        groups = codes_of(study.codes[self._rows], *arms)
        # Hardly two rows may be treated alike, as with a continuous dose or many guides a cell.
        return groups if np.bincount(groups).mean() >= 2 else np.zeros_like(groups)
