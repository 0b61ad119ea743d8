"""Compare the arms of one randomised column: which rows and terms enter, and what comes out.

The arms are compared within sites, given `adjust_for` and any other randomised columns. No further
column is adjusted for, since the arm could have moved it. A target's tests come from `arm_effects`.
All other columns are contrasted together by least squares, for the check of mediators.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr, stdtrit

from wvm.analysis.claims import Estimate, SurvivalCurve, Within
from wvm.arrays import LEAST_POSITIVE, Flags, Floats, Integers, codes_of, standardise
from wvm.experiments.contrasts import (
    Comparison,
    Contrasts,
    EffectSize,
    Experiment,
    Response,
    in_order,
)
from wvm.experiments.effect_intervals import bounded, exponential
from wvm.regression import variances
from wvm.regression.least_squares import least_squares
from wvm.study.replicates import Randomised, Replicates, sites_of, units_of
from wvm.study.roles import Study
from wvm.study.sample import adjusting_terms
from wvm.trials.arm_effects import Allocation, ArmTest, compare_arms
from wvm.trials.arms import as_written
from wvm.trials.subgroups import dose_response, heterogeneity_p_value
from wvm.trials.survival_curves import kaplan_meier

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
        values, outcome = response.values, response.outcome
        filled, is_dose = ~np.isnan(values), self.randomised.reference is None
        tests, environments = self._tests(values, outcome), self._environments()
        local_tests = {
            key: self._tests(values, outcome, rows) for key, rows in environments.items()
        }
        counts = {key: self.totals(1.0 * (rows & filled)) for key, rows in environments.items()}
        # Least squares knows nothing of the ends of a scale.
        has_ends = outcome in ("binary", "ordinal") and not is_dose and filled.any()
        largest = float(np.ptp(values[filled])) if has_ends else np.inf

        def difference(test: ArmTest | None) -> Estimate | None:
            return bounded(test.effect(alpha), largest) if test else None

        def ratio(test: ArmTest | None) -> Estimate | None:
            return exponential(test.log_ratio(alpha)) if test and test.log_ratio else None

        sizes = []
        for arm in response.wanted:
            test, local = tests[arm], {label: found[arm] for label, found in local_tests.items()}
            within = {
                label: Within(
                    difference(local[label]),
                    int(rows[arm]),
                    None if is_dose else int(reference_rows),
                    ratio(local[label]),
                )
                for label, (rows, reference_rows) in counts.items()
            }
            size = EffectSize(by_environment=within)
            if test:
                compared = (
                    t.log_ratio if test.log_ratio else t.effect for t in local.values() if t
                )
                size = replace(
                    size,
                    estimate=difference(test),
                    p_value=test.p_value,
                    ratio=ratio(test),
                    is_exact=test.is_exact,
                    heterogeneity_p_value=heterogeneity_p_value(list(filter(None, compared))),
                )
            if test and is_dose:
                # The curve shows no ratio of risks or rates, so none is computed for it.
                model = "continuous" if outcome in ("binary", "count") else outcome
                curve = dose_response(self.allocation(filled), values[filled], model, alpha)
                size = replace(size, dose_response=curve)
            elif test and outcome == "survival":
                size = replace(size, curves=self._survival_curves(response, arm))
            sizes.append(size)
        return sizes

    def _survival_curves(self, response: Response, arm: int) -> tuple[SurvivalCurve, ...]:
        """Return the curves of an arm and of the reference."""
        table, target = self._study.table, response.column
        times = as_written(table.schema.columns[target], table.values[target][self.rows])
        filled, events = ~np.isnan(response.values), response.values > 0
        sides = filled & (self.given[arm] > 0), filled & self.in_reference
        end = float(times[filled].max())
        return tuple(kaplan_meier(times[side], events[side], end) for side in sides)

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

    def retested(self, target: int, linear: Contrasts) -> Contrasts:
        """Return the shifts with the reported tests' p-values, from which the q-values come.

        The shifts in an ordinal or survival target's scores also get the errors that those imply.
        """
        study, model = self._study, self._study.roles.models.get(target)
        tests = self._tests(study.measured(target, self.rows), model or "continuous")
        p_values = np.array([[test.p_value if test else 1.0] for test in tests])
        retested = linear._replace(p_value=p_values)
        if model:
            statistics = stdtrit(linear.df, np.minimum(p_values, _LARGEST_P_VALUE) / 2)
            variance = np.fmax((linear.shift / statistics) ** 2, LEAST_POSITIVE)
            retested = retested._replace(variance=variance)
        return retested.where(np.isfinite(linear.shift))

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
