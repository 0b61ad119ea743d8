"""Set up the comparison of one randomised column's arms."""

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.experiments.arms import arm_contrasts
from wvm.core.experiments.contrasts import Contrasts
from wvm.core.regression.nuisance import Nuisance
from wvm.core.scaling import standardise
from wvm.data.experiments.records import Randomised
from wvm.data.matrices import adjusting_terms
from wvm.data.study import Study
from wvm.stages.experiments.comparison import (
    Comparison,
    Experiment,
    codes_of,
    in_order,
    is_constant_within,
    undeclared_units,
)

# A design is a crossover if its subjects have more arms than this each, on average.
_CROSSED = 1.5


class Arms(Comparison):
    """The arms are compared within environments, given `adjust_for` and any other arms.

    No other column is adjusted for, since the arm could have moved it.
    """

    def __init__(self, study: Study, randomised: Randomised) -> None:
        self._study, self.randomised = study, randomised
        column = study.table.schema.columns[randomised.column]
        given = study.table.values[randomised.column]
        self.rows = in_order(study, study.complete & ~np.isnan(given))
        values = given[self.rows]
        self.notes = []

        def spelled(value: float) -> str:
            return column.levels[int(value)] if column.levels else f"{value:g}"

        own = (randomised.column,)
        arms = np.unique(values)
        reference = randomised.reference
        # The change in the column that a contrast is for, unless there are several arms.
        self.step: float | None = 1.0
        if reference is None:
            self._arms = values[None]
            self.experiments = [Experiment(column.name, own, len(values), randomised=True)]
        else:
            arms = arms[arms != reference]
            self.step = float(arms[0] - reference) if len(arms) == 1 else None
            self._arms = (values == arms[:, None]).astype(float)
            self.experiments = [
                Experiment(column.name, own, int(size), spelled(arm), spelled(reference), True)
                for arm, size in zip(arms, self._arms.sum(axis=1), strict=True)
            ]
        self.sites, self._clusters = self._sites_and_clusters(column.name, codes_of(values))
        # In a crossover most subjects have several arms, which are then compared within them.
        self._is_crossover = self._clusters is not None and codes_of(
            self._clusters, values
        ).max() + 1 > _CROSSED * (self._clusters.max() + 1)

    def _sites_and_clusters(
        self, name: str, assigned: Integers
    ) -> tuple[Integers, Integers | None]:
        """Return the groups that the arms are compared within, and those that were randomised."""
        study, declared = self._study, self._study.roles.experiments
        everywhere = np.zeros(len(self.rows), np.intp)
        environments = sites = codes_of(study.codes[self.rows])
        if self.randomised.column in declared.labelling:
            # The column is in `environment`, so the sites are made by the others that are.
            others = set(declared.labelling) - {one.column for one in declared.randomised}
            sites = codes_of(everywhere, *(study.table.values[c][self.rows] for c in others))
        elif environments.any() and is_constant_within(assigned, environments):
            self.notes.append(
                f"'{name}' is constant within each environment, so whole environments are taken "
                "to have been randomised, and they count as its replicates."
            )
            return everywhere, environments

        subjects = None
        if study.roles.subject is not None:
            subjects = codes_of(study.table.values[study.roles.subject][self.rows])
            # One number under two arms may be two subjects, of sites that each count from 1.
            if not is_constant_within(assigned, subjects):
                subjects = codes_of(subjects, sites)
        units = undeclared_units(study, self.rows, assigned, sites)
        # Pupils may be the subjects, while their schools were randomised.
        if units is None or (subjects is not None and subjects.max() <= units[1].max()):
            return sites, subjects
        self.units = units[0]
        (label,) = study.table.names([self.units])
        self.notes.append(
            f"Rows with the same '{label}' are in the same arm of '{name}', so those groups are "
            "taken to have been randomised, and they count as its replicates."
        )
        return sites, units[1]

    def contrasts_on(self, among: Flags, values: Floats) -> Contrasts:
        sites = codes_of(self.sites[among])
        factors, numbers = self._adjusting(self.rows[among])
        clusters = None if self._clusters is None else codes_of(self._clusters[among])
        if clusters is not None and self._is_crossover:
            factors.append(clusters)
        nuisance = Nuisance([sites, *factors], numbers)
        return arm_contrasts(self._arms[:, among], values, nuisance, clusters, int(sites.max()) + 1)

    def terms(self, among: Flags) -> tuple[Floats, list[Floats], Integers]:
        factors, numbers = self._adjusting(self.rows[among])
        features = Nuisance(factors, numbers).features() if factors or numbers else []
        return self._arms[:, among], features, self.sites[among]

    def _adjusting(self, rows: Integers) -> tuple[list[Integers], list[Floats]]:
        """Return the factors and the numbers that are in the regression, besides the sites."""
        study = self._study
        factors, numbers = adjusting_terms(study, rows)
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
