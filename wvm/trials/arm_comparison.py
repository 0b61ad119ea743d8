"""Compare the arms of one randomised column: which rows and terms enter, and what comes out.

The arms are compared within sites, given `adjust_for` and any other randomised columns. No further
column is adjusted for, since the arm could have moved it. A target's tests come from `arm_effects`.
All other columns are contrasted together by least squares, for the check of mediators.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr, stdtrit

from wvm.analysis.claims import Estimate, Within
from wvm.arrays import LEAST_POSITIVE, Flags, Floats, Integers, codes_of, standardise
from wvm.experiments.contrasts import (
    Comparison,
    Contrasts,
    EffectSize,
    Experiment,
    Response,
    in_order,
)
from wvm.experiments.effect_intervals import exponential
from wvm.regression import variances
from wvm.regression.least_squares import least_squares
from wvm.study.replicates import Randomised, Replicates, sites_of, units_of
from wvm.study.roles import Study
from wvm.study.sample import adjusting_terms
from wvm.trials.arm_effects import Allocation, ArmTest, compare_arms
from wvm.trials.subgroups import dose_response, heterogeneity_p_value

# A design is a crossover if its subjects have more arms than this each, on average.
_CROSSED = 1.5
# A p-value of 1 would imply an infinite standard error.
_LARGEST_P_VALUE = 0.999


class Arms(Comparison):
    """The arms of a randomised column, or its dose. Every row with an arm takes part.

    `given` is (experiments, rows): an indicator for each arm but the reference, or the dose.
    """

    is_randomised = True

    def __init__(self, study: Study, randomised: Randomised, replicates: Replicates) -> None:
        self._study, self.randomised = study, randomised
        column = study.table.schema.columns[randomised.column]
        stored = study.table.values[randomised.column]
        self.rows = in_order(study, ~np.isnan(stored))
        values = stored[self.rows]

        def spelled(value: float) -> str:
            return column.levels[int(value)] if column.levels else f"{value:g}"

        sources = (randomised.column,)
        arms = np.unique(values)
        reference = randomised.reference
        # The distance from the reference that a contrast is for, unless there are several arms.
        self._step: float | None = 1.0
        if reference is None:
            self.given = values[None]
            self.experiments = [Experiment(column.name, sources, len(values), randomised=True)]
        else:
            arms = arms[arms != reference]
            self._step = abs(float(arms[0] - reference)) if len(arms) == 1 else None
            self.given = (values == arms[:, None]).astype(float)
            self.experiments = [
                Experiment(column.name, sources, int(size), spelled(arm), spelled(reference), True)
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

    def allocation(self, among: Flags) -> Allocation:
        """Return the model's terms on some of `rows`."""
        factors, covariates = self._adjusting(among)
        return Allocation(
            arms=self.given[:, among],
            in_reference=None if self.randomised.reference is None else self.in_reference[among],
            factors=[codes_of(self.sites[among]), *factors],
            covariates=covariates,
            clusters=None if self.clusters is None else codes_of(self.clusters[among]),
        )

    def _tests(
        self, values: Floats, outcome: str, among: Flags | bool = True
    ) -> list[ArmTest | None]:
        """Return each arm's test on the rows that are `among`, and have the target."""
        filled = among & ~np.isnan(values)
        if filled.sum() < 2:
            return [None] * len(self.experiments)
        return compare_arms(self.allocation(filled), values[filled], outcome)

    def effect_sizes(self, response: Response, alpha: float) -> list[EffectSize]:
        values, tests = response.values, self._tests(response.values, response.outcome)
        # The details show no ratio of risks or rates, so none is computed for them.
        model = "continuous" if response.outcome in ("binary", "count") else response.outcome
        filled, by_environment = ~np.isnan(values), {}
        for label, inside in self._environments().items():
            counts, reference_count = self.totals(1.0 * (inside & filled))
            by_environment[label] = self._tests(values, model, inside), counts, reference_count
        sizes = []
        for arm in response.wanted:
            size, is_dose = EffectSize(), self.randomised.reference is None
            if test := tests[arm]:
                ratio = exponential(test.log_ratio(alpha)) if test.log_ratio else None
                size = EffectSize(test.effect(alpha), test.p_value, ratio, test.is_exact)
            if test and is_dose:
                curve = dose_response(self.allocation(filled), values[filled], model, alpha)
                size = replace(size, dose_response=curve)
            within = {
                label: Within(
                    local.effect(alpha) if (local := local_tests[arm]) else None,
                    int(counts[arm]),
                    None if is_dose else int(reference_count),
                )
                for label, (local_tests, counts, reference_count) in by_environment.items()
            }
            p_value = heterogeneity_p_value([found[arm] for found, *_ in by_environment.values()])
            sizes.append(replace(size, by_environment=within, heterogeneity_p_value=p_value))
        return sizes

    def _environments(self) -> dict[str, Flags]:
        """Return each environment's rows, unless the environments are made of the experiments."""
        roles, codes = self._study.roles, self._study.codes[self.rows]
        if roles.is_screen or not self.sites.any() or self.sites.max() != codes_of(codes).max():
            return {}
        return {roles.environments[code]: codes == code for code in np.unique(codes[codes >= 0])}

    def slope(
        self, effect: Estimate, source_shift: tuple[float, float] | None, alpha: float
    ) -> Estimate | None:
        step = self._step
        return (
            Estimate(effect.value / step, effect.low / step, effect.high / step) if step else None
        )

    def contrasts_of(self, parts: list[tuple[Flags, Floats]]) -> Contrasts:
        found = [_linear_contrasts(self.allocation(among), values) for among, values in parts]
        return Contrasts.joined(found, axis=1)

    def retested(self, target: int, of_scores: Contrasts) -> Contrasts:
        """Return the shifts in the scores, with the model's p-values and the errors they imply."""
        study = self._study
        tests = self._tests(study.measured(target, self.rows), study.roles.models[target])
        p_values = np.array([[test.p_value if test else 1.0] for test in tests])
        statistics = stdtrit(of_scores.df, np.minimum(p_values, _LARGEST_P_VALUE) / 2)
        variance = np.fmax((of_scores.shift / statistics) ** 2, LEAST_POSITIVE)
        retested = of_scores._replace(variance=variance, p_value=p_values)
        return retested.where(np.isfinite(of_scores.shift))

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


def _linear_contrasts(allocation: Allocation, values: Floats) -> Contrasts:
    """Return what `estimate("linear", ...)` gives for each of `values`, (rows, columns)."""
    fit = least_squares(allocation.arms, values, allocation.absorbed)
    variance, df = variances.cautious(fit, allocation.clusters)
    is_known = fit.known & (df > 0)
    variance, df = np.maximum(variance, LEAST_POSITIVE), np.maximum(df, 1)
    p_value = np.maximum(2 * stdtr(df, -np.abs(fit.slopes) / np.sqrt(variance)), LEAST_POSITIVE)
    return Contrasts(fit.slopes, variance, df, p_value, np.zeros(variance.shape)).where(is_known)
