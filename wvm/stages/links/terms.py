"""The additive model's terms for one target: a curve for each column, and what is allowed for."""

from collections.abc import Iterator, Sequence

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers, codes_of
from wvm.core.links import LEAST_SHARE
from wvm.core.regression.curves import knots_of, natural_spline, trend_and_cycles
from wvm.core.regression.nuisance import Nuisance
from wvm.core.scaling import standardise
from wvm.data.sample import Sample
from wvm.data.terms import adjusting_terms, as_days, encode
from wvm.stages.select.selection import Selection


def times_of(sample: Sample, candidates: Sequence[int]) -> list[int]:
    """Return the times in `adjust_for` or, if no date is in use, the first date without gaps.

    Several dates could give the target away, as admission and discharge do a length of stay.
    """
    study, rows = sample.study, np.flatnonzero(sample.used)
    columns, values = study.table.schema.columns, study.table.values
    smooth = [column for column, as_labels in study.roles.adjusted.items() if not as_labels]
    times = [c for c in smooth if as_days(study, c, values[c][rows]) is not None]
    if any(columns[column].kind == "date" for column in (*study.roles.adjusted, *candidates)):
        return times
    dates = (c for c in study.roles.aside_as("date") if not columns[c].fault)
    return times + [column for column in dates if not np.isnan(values[column][rows]).any()][:1]


class Terms:
    """Every array is on the sample's rows, and is made from values that were standardised.

    A *block* is a candidate or, after those, a time or a number that is adjusted for. `within`
    holds the blocks' features, centred within environments, and `means` what that took away. The
    categories in `adjust_for` are removed from both.
    """

    def __init__(self, sample: Sample, selection: Selection) -> None:
        self.sample, study = sample, sample.study
        self.sizes = np.bincount(sample.environments)
        numbers = [column for column, as_labels in study.roles.adjusted.items() if not as_labels]
        factors, _ = adjusting_terms(study, sample.rows, skipped=numbers)
        if study.roles.free_offsets:
            factors.append(sample.environments)
        self.times = times_of(sample, selection.predictors)
        allowed = list(dict.fromkeys([*numbers, *self.times]))
        between = [own for column in allowed for own in self._between_environments(column)]
        self._pooled = Nuisance([0 * sample.environments, *factors], between)
        self._joint = Nuisance([sample.environments, *factors], [])
        self.freedom = self._joint.rank - self._pooled.rank  # that of the environments' means

        candidates = [selection.columns_of(one) for one in range(len(selection.candidates))]
        self.candidates, self.always = len(candidates), len(allowed)
        within, means, owners, self.scales = [], [], [], []
        for block, columns in enumerate([*candidates, *([column] for column in allowed)]):
            for feature in (one for column in columns for one in self.features(column)):
                scale, centred, by_environment = self.split(feature)
                self.scales.append(scale)
                within.append(centred)
                means.append(by_environment)
                owners.append(block)
        self.within = np.reshape(within, (len(owners), len(sample.rows)))
        self.means = np.reshape(means, (len(owners), len(self.sizes)))
        self.owners = np.array(owners, int)

    def values(self, column: int) -> Floats:
        return self.sample.study.table.values[column].take(self.sample.rows)

    def features(self, column: int) -> list[Floats]:
        """Return a column's features. For a number, the first is the number itself."""
        study = self.sample.study
        encoded = encode(study, column, self.sample.rows)
        if len(encoded) != 1:
            return encoded
        days = as_days(study, column, encoded[0])
        if days is not None:
            return [encoded[0], *trend_and_cycles(days)[1:]]
        curve = list(natural_spline(encoded[0], knots_of(encoded[0])))
        # A product is a sum of logarithms, which a spline follows badly over a wide range. Other
        # columns would make up for that, and so look like links.
        return [*curve, np.log(encoded[0])] if len(curve) > 1 and encoded[0].min() > 0 else curve

    def _between_environments(self, column: int) -> Iterator[Floats]:
        """Yield the environments' means of each feature that hardly varies within them.

        A fit within environments cannot measure such a feature: a site's altitude, say, or the
        daily cycle if the environments are hours. So it is fitted to the environments' means.
        """
        environments = self.sample.environments
        for feature in self.features(column):
            scaled = np.array(feature, float)
            standardise(scaled)
            means = (np.bincount(environments, scaled) / self.sizes)[environments]
            if means.var() > 1 - LEAST_SHARE:
                yield means

    def split(self, values: Floats) -> tuple[float, Floats, Floats]:
        """Return the values' deviation, and them standardised: within, and by environment."""
        scaled = np.array(values, float)
        scale = standardise(scaled)
        means = np.bincount(self.sample.environments, self._pooled.remove(scaled)) / self.sizes
        return scale, self._joint.remove(scaled), means

    def of(self, blocks: Sequence[int]) -> Flags:
        """Return which features belong to some candidates, or to what is always allowed for."""
        return np.isin(self.owners, blocks) | (self.owners >= self.candidates)

    @property
    def clusters(self) -> Integers | None:
        sample = self.sample
        labels = sample.plan.replicates.labels(sample.study.table, sample.rows, sample.environments)
        return None if labels is None else codes_of(labels, sample.environments)
