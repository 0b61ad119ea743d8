"""How each column goes with a target among rows that were treated alike."""

from typing import NamedTuple

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers, codes_of
from wvm.core.levels import CLEAR_DEVIATIONS
from wvm.core.regression.nuisance import Nuisance
from wvm.core.scaling import standardise
from wvm.data.study import Study
from wvm.data.terms import adjusting_terms
from wvm.stages.experiments.measurement import Measurement


class Associations(NamedTuple):
    """The regressions of one target on single features. Each field is (features,)."""

    slope: Floats
    variance: Floats  # of the slope; infinite where there are too few rows to tell
    explained: Floats  # the squared correlation

    @property
    def is_clear(self) -> Flags:
        return self.slope**2 > CLEAR_DEVIATIONS**2 * self.variance


def associations_with(measurement: Measurement, feature: int) -> Associations:
    if measurement.study.table.is_streamed:
        # The residuals of such a table would not fit in memory.
        none = np.zeros(len(measurement.owners))
        return Associations(none, none + np.inf, none)
    return measurement.once("residuals", lambda: _Residuals(measurement)).with_feature(feature)


class _Residuals:
    """Every feature, standardised, less its fit on the environment, the arms and `adjust_for`."""

    def __init__(self, measurement: Measurement) -> None:
        study, rows = measurement.study, measurement.rows
        groups, count = _treated_alike(study, rows), len(measurement.owners)
        self._values = np.zeros((count, len(rows)), np.float32)
        self._scales, self._spent = np.ones(count), np.zeros(count)
        self._gaps: dict[int, Flags] = {}

        def nuisance_on(filled: Flags) -> Nuisance:
            factors, numbers = adjusting_terms(study, rows[filled])
            return Nuisance([codes_of(groups[filled]), *factors], numbers)

        whole = nuisance_on(np.ones(len(rows), bool))
        columns = np.unique(measurement.owners).tolist()
        features = (own for one in columns for own in measurement.values([one], rows).T)
        for feature, values in enumerate(features):
            filled = ~np.isnan(values)
            if not filled.all():
                self._gaps[feature] = ~filled
            if filled.sum() > 2:
                nuisance, own = whole if filled.all() else nuisance_on(filled), values[filled]
                self._scales[feature], self._spent[feature] = standardise(own), nuisance.rank
                self._values[feature, filled] = nuisance.remove(own)
        self._squares = np.vecdot(self._values, self._values).astype(float)

    def with_feature(self, target: int) -> Associations:
        values, rows = self._values, self._values.shape[1]
        y, lost = values[target], self._gaps.get(target, np.zeros(rows, bool))
        xy = (values @ y).astype(float)
        xx = self._squares - (values[:, lost] ** 2).sum(axis=1)
        yy, counts = np.full(len(xx), self._squares[target]), np.full(len(xx), rows - lost.sum())
        for feature, gaps in self._gaps.items():
            yy[feature], counts[feature] = y[~gaps] @ y[~gaps], (~gaps & ~lost).sum()
        freedom = counts - self._spent - 2
        known = (freedom >= 1) & (xx > 0) & (yy > 0)
        xx, yy, units = (
            np.where(known, xx, 1.0),
            np.where(known, yy, 1.0),
            self._scales[target] / self._scales,
        )
        explained = np.minimum(known * xy**2 / (xx * yy), 1.0)
        variance = (1 - explained) * yy / xx / np.maximum(freedom, 1) * units**2
        return Associations(known * xy / xx * units, np.where(known, variance, np.inf), explained)


def _treated_alike(study: Study, rows: Integers) -> Integers:
    arms = [study.table.values[one.column][rows] for one in study.roles.experiments.randomised]
    groups = codes_of(study.codes[rows], *arms)
    # Hardly two rows may be treated alike, as with a continuous dose or many guides a cell.
    return groups if np.bincount(groups).mean() >= 2 else np.zeros_like(groups)
