"""Set up the comparison of one randomised column's arms.

Compare the arms of a randomised column, in every other column at once.

Each column is regressed on the arms and on the terms that are in every model, such as the sites.
An effect's variance is the larger of two estimates. The cluster-robust one allows for unequal
variances and for clusters. The model's, with a random effect for each cluster, keeps a small arm
from seeming to have no variance at all.
"""

from copy import copy

import numpy as np
from scipy.special import stdtr

from wvm.arrays import LEAST_POSITIVE, Flags, Floats, Integers, codes_of, standardise
from wvm.experiments.contrasts import Comparison, Contrasts, Experiment, in_order
from wvm.regression import variances
from wvm.regression.least_squares import Nuisance, least_squares
from wvm.study.replicates import Randomised, Replicates, sites_of, units_of
from wvm.study.roles import Study
from wvm.study.sample import adjusting_terms
from wvm.study.table import MOST_LEVELS

# A design is a crossover if its subjects have more arms than this each, on average.
_CROSSED = 1.5


class Arms(Comparison):
    """The arms are compared within environments, given `adjust_for` and any other arms.

    No other column is adjusted for, since the arm could have moved it. Every row with an arm takes
    part. `given` is (experiments, rows): an indicator for each arm but the reference, or the dose.
    """

    def __init__(self, study: Study, randomised: Randomised, replicates: Replicates) -> None:
        self._study, self.randomised = study, randomised
        column = study.table.schema.columns[randomised.column]
        stored = study.table.values[randomised.column]
        self.rows = in_order(study, ~np.isnan(stored))
        values = stored[self.rows]

        def spelled(value: float) -> str:
            return column.levels[int(value)] if column.levels else f"{value:g}"

        own = (randomised.column,)
        arms = np.unique(values)
        reference = randomised.reference
        # The distance from the reference that a contrast is for, unless there are several arms.
        self.step: float | None = 1.0
        if reference is None:
            self.given = values[None]
            self.experiments = [Experiment(column.name, own, len(values), randomised=True)]
        else:
            arms = arms[arms != reference]
            self.step = abs(float(arms[0] - reference)) if len(arms) == 1 else None
            self.given = (values == arms[:, None]).astype(float)
            self.experiments = [
                Experiment(column.name, own, int(size), spelled(arm), spelled(reference), True)
                for arm, size in zip(arms, self.given.sum(axis=1), strict=True)
            ]
        self.in_reference: Flags = values == reference
        self.sites = sites_of(
            study.table, study.codes, study.roles.experiments, randomised.column, self.rows
        )
        labels = replicates.labels(study.table, self.rows, self.sites)
        self.clusters = None if labels is None else units_of(labels, codes_of(values), self.sites)
        if randomised.column in replicates.by_environment:
            self.sites, self.clusters = 0 * self.sites, self.sites
        # In a crossover most subjects have several arms, which are then compared within them.
        self._is_crossover = (
            self.clusters is not None
            and replicates.basis != "residuals"
            and codes_of(self.clusters, values).max() + 1 > _CROSSED * (self.clusters.max() + 1)
        )

    def recoded(self, given: Floats) -> "Arms":
        """Return the same comparison of other features of a dose, such as its square."""
        other = copy(self)
        other.given, other.experiments = given, self.experiments[:1] * len(given)
        return other

    def contrasts_of(self, parts: list[tuple[Flags, Floats]]) -> Contrasts:
        return Contrasts.joined([self._contrasts(*part) for part in parts], axis=1)

    def _contrasts(self, among: Flags, values: Floats) -> Contrasts:
        factors, numbers = self._adjusting(among)
        clusters = None if self.clusters is None else codes_of(self.clusters[among])
        nuisance = Nuisance([codes_of(self.sites[among]), *factors], numbers)
        return arm_contrasts(self.given[:, among], values, nuisance, clusters)

    def terms(self, among: Flags) -> tuple[Floats, list[Floats], Integers]:
        factors, numbers = self._adjusting(among)
        # A coefficient for each of many pairs or blocks would bias the arm's, so they are strata.
        strata = codes_of(self.sites[among], *(own for own in factors if own.max() >= MOST_LEVELS))
        factors = [own for own in factors if own.max() < MOST_LEVELS]
        features = Nuisance(factors, numbers).features() if factors or numbers else []
        return self.given[:, among], features, strata

    def strata(self, among: Flags) -> Integers:
        """Return a code for each combination of the site and the categories that are in the fit."""
        return codes_of(self.sites[among], *self._adjusting(among)[0])

    def totals(self, values: Floats) -> tuple[Floats, float]:
        if self.randomised.reference is None:
            return np.array([values.sum()]), 0.0
        return self.given @ values, float(values[self.in_reference].sum())

    def _adjusting(self, among: Flags) -> tuple[list[Integers], list[Floats]]:
        """Return the factors and the numbers that are in the regression, besides the sites."""
        study, rows = self._study, self.rows[among]
        factors, numbers = adjusting_terms(study, rows)
        if self.clusters is not None and self._is_crossover:
            factors.append(codes_of(self.clusters[among]))
        # In a factorial design the other columns' arms may not be independent of these.
        for other in study.roles.experiments.randomised:
            given = np.array(study.table.values[other.column][rows])
            if other == self.randomised:
                continue
            if other.reference is not None:
                factors.append(codes_of(given))
            elif not np.isnan(given).all():
                gaps = np.isnan(given)
                given[gaps] = given[~gaps].mean()
                standardise(given)
                numbers.append(given)
                factors.append(codes_of(gaps.astype(int)))
        return factors, numbers


def arm_contrasts(
    arms: Floats, values: Floats, nuisance: Nuisance, clusters: Integers | None
) -> Contrasts:
    """Return each arm's difference from the reference arm, or a dose's slope.

    Args:
        arms: (arms, rows), an indicator for each arm but the reference, or the dose alone.
        values: (rows, columns), without gaps.
        nuisance: the terms that are in every model.
        clusters: (rows,), a code from 0 for each row's replicate, if that is not the row.
    """
    fit = least_squares(arms, values, nuisance)
    variance, df = variances.cautious(fit, clusters)
    return _tested(fit.slopes, variance, df).where(fit.known & (df > 0))


def _tested(slopes: Floats, variance: Floats, freedoms: Floats) -> Contrasts:
    variance = np.maximum(variance, LEAST_POSITIVE)
    freedom = np.maximum(freedoms, 1)
    p_value = np.maximum(2 * stdtr(freedom, -np.abs(slopes) / np.sqrt(variance)), LEAST_POSITIVE)
    return Contrasts(slopes, variance, freedom, p_value, np.zeros(variance.shape))
