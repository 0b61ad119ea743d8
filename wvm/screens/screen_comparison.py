"""Compare a screen's interventions with their controls.

`Interventions` groups the environments into experiments and chooses the rows and the adjustments.
It leaves the fit to screen_regression.py and the tests to screen_errors.py. `CountedInterventions`
does the same for the columns in `counts`, with the fit of count_regression.py.
"""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from wvm.analysis.claims import Estimate
from wvm.arrays import Flags, Floats, Integers, codes_of
from wvm.experiments.contrasts import (
    Comparison,
    Contrasts,
    EffectSize,
    Experiment,
    Response,
    in_order,
)
from wvm.regression.least_squares import Nuisance
from wvm.regression.outcomes import outcome_named
from wvm.screens.count_regression import CountFit
from wvm.screens.fold_changes import in_log_counts, in_log_folds
from wvm.screens.screen_effects import fold_sizes, intervention_sizes, log_hazard_ratios
from wvm.screens.screen_errors import Estimates, indicators, tested
from wvm.screens.screen_regression import Assignment, InterventionFit
from wvm.study.environments import LEAST_ROWS
from wvm.study.replicates import Experiments, Intervention, Replicates
from wvm.study.roles import Study
from wvm.study.sample import adjusting_terms
from wvm.study.table import MOST_LEVELS

Sources = tuple[int, ...]  # positions in Experiments.interventions


def comparisons_of(study: Study, replicates: Replicates) -> list["Interventions"]:
    """Return a comparison for each set of controls that the interventions have."""
    declared, by_controls = study.roles.experiments, dict[tuple[int, ...], list[Intervention]]()
    for intervention in declared.interventions:
        by_controls.setdefault(intervention.controls or declared.controls, []).append(intervention)
    return [
        Interventions(
            study, replace(declared, interventions=(*group,), controls=controls), replicates
        )
        for controls, group in by_controls.items()
    ]


class Interventions(Comparison):
    """The interventions that share a set of controls, fitted in one regression per column."""

    def __init__(self, study: Study, declared: Experiments, replicates: Replicates) -> None:
        count = len(study.roles.environments)
        sizes = np.bincount(study.codes[study.complete], minlength=count)
        environments_of = _environments_by_experiment(declared, sizes)
        self._study, self._controls = study, declared.controls
        self._declared, self._replicates = declared, replicates
        controls = list({declared.guides[code] for code in declared.controls})
        reference = controls[0] if len(controls) == 1 else "controls" * bool(controls)
        self.experiments = [
            _experiment(declared, sources, int(sizes[group].sum()), reference)
            for sources, group in environments_of.items()
        ]
        # This is (environments, experiments), with a 1 where an experiment has that environment.
        codes = [code for group in environments_of.values() for code in group]
        ends = np.cumsum([0, *map(len, environments_of.values())])
        shape = (count, len(self.experiments))
        self._membership = sparse.csc_array((np.ones(len(codes)), codes, ends), shape).tocsr()

        self._by_experiment = self._membership.T
        used = np.isin(study.codes, [*codes, *declared.controls])
        self.rows = in_order(study, study.complete & used)
        self._guides = declared.guide_codes()[study.codes[self.rows]]
        self.clusters = replicates.labels(study.table, self.rows, study.codes[self.rows])
        self._fits: dict[bytes, InterventionFit] = {}

    def contrasts_of(self, parts: list[tuple[Flags, Floats]]) -> Contrasts:
        return self._tested([(self._fit(among), values) for among, values in parts])

    def _tested(self, parts: list[tuple[InterventionFit, Floats]]) -> Contrasts:
        return tested(Estimates.joined([fit.of(values) for fit, values in parts]))

    @cached_property
    def of_counts(self) -> "Interventions":
        return CountedInterventions(self._study, self._declared, self._replicates)

    def is_against_median(self, values: Floats, shifts: Floats) -> bool:
        # `tested` goes back to the controls where they show that most sources move the column.
        is_centred = abs(np.nansum(np.sign(shifts))) <= np.count_nonzero(shifts == 0)
        has_shifts = np.isfinite(shifts).any()
        return bool(is_centred and has_shifts and self._fit(~np.isnan(values)).against_median)

    def _fit(self, among: Flags) -> InterventionFit:
        """Return the fit on some rows. The last few are kept, as every chunk of columns asks."""
        key = np.packbits(among).tobytes()
        if key not in self._fits:
            if len(self._fits) > MOST_LEVELS:
                self._fits.clear()
            rows = self.rows[among]
            self._fits[key] = self._new_fit(
                among, self._membership[self._study.codes[rows]].tocsc()
            )
        return self._fits[key]

    @property
    def control_guides(self) -> Integers:
        """For each row, the code of its label if it is a control, and otherwise -1."""
        return np.where(np.isin(self._study.codes[self.rows], self._controls), self._guides, -1)

    def mock_contrasts(self, mocks: Integers, values: Floats) -> Contrasts:
        """Return the contrasts of mock experiments among the controls, for `values` without gaps.

        `mocks` numbers each control row's mock experiment from 1, or is 0 if it stays a control.
        """
        members = sparse.csc_array(indicators(mocks)[:, 1:])
        return self._tested([(self._new_fit(self.control_guides >= 0, members), values)])

    def contrasts_within(self, stratum: Flags, values: Floats) -> Contrasts:
        return self.contrasts(np.where(stratum[:, None], values, np.nan))

    def effect_sizes(self, response: Response, alpha: float) -> list[EffectSize]:
        sized = response.contrasts
        if response.outcome == "survival":
            sized = self._log_hazard_ratios(response.values).of(response.wanted)
        elif response.column in self._study.roles.models:
            sized = self.contrasts(response.values[:, None]).of(response.wanted)
        return intervention_sizes(self, response, sized, alpha)

    def _log_hazard_ratios(self, signed_times: Floats) -> Contrasts:
        among = ~np.isnan(signed_times)
        rows, times = self.rows[among], signed_times[among]
        if len(times) < 2 or not (times > 0).any():
            return Contrasts.unknown(len(self.experiments), 1)
        of_scores = self.contrasts_on(among, outcome_named("survival").linearised(times)[:, None])
        members = self._membership[self._study.codes[rows]].toarray().T
        return log_hazard_ratios(self, members, self._nuisance(rows), among, times, of_scores)

    def slope(
        self, effect: Estimate, source_shift: tuple[float, float] | None, alpha: float
    ) -> Estimate | None:
        """Return the ratio of the target's shift to the source's.

        The interval adds their relative errors in squares. That is cautious, as a cause's error
        and its effect's partly cancel in the ratio.
        """
        if source_shift is None or not source_shift[0]:
            return None
        shift, standard_error = source_shift
        slope = effect.value / shift
        from_source = ndtri(1 - alpha / 2) * slope * standard_error
        half_width = float(np.hypot(effect.high - effect.value, from_source) / abs(shift))
        return Estimate(slope, slope - half_width, slope + half_width)

    def totals(self, values: Floats) -> tuple[Floats, float]:
        study = self._study
        sums = np.bincount(study.codes[self.rows], values, len(study.roles.environments))
        return self._by_experiment @ sums, float(sums[list(self._controls)].sum())

    @property
    def _unadjusted(self) -> tuple[int, ...]:
        """The columns in `adjust_for` that get no terms."""
        # An offset for each environment would take the effects away.
        return self._declared.labelling

    def _nuisance(self, rows: Integers) -> Nuisance | None:
        study, declared = self._study, self._study.roles.experiments
        factors, numbers = adjusting_terms(study, rows, skipped=self._unadjusted)
        factors += [codes_of(study.table.values[column][rows]) for column in declared.strata]
        return Nuisance(factors, numbers) if factors or numbers else None

    def _new_fit(self, among: Flags, members: sparse.csc_array) -> InterventionFit:
        return InterventionFit(self._assignment(among, members))

    def _assignment(self, among: Flags, members: sparse.csc_array) -> Assignment:
        study, rows = self._study, self.rows[among]
        return Assignment(
            members=members,
            guides=codes_of(self._guides[among]),
            subjects=None if self.clusters is None else codes_of(self.clusters[among]),
            nuisance=self._nuisance(rows),
            guides_are_replicates=study.roles.experiments.from_labels,
        )


class CountedInterventions(Interventions):
    """The same interventions, for columns that hold log(1 + count / size factor)."""

    @property
    def _unadjusted(self) -> tuple[int, ...]:
        totals = self._study.table.schema.totals
        return super()._unadjusted if totals is None else (*super()._unadjusted, totals)

    def _new_fit(self, among: Flags, members: sparse.csc_array) -> CountFit:
        table = self._study.table
        assert table.schema.log_size_factors is not None
        size_factors = np.exp(table.values[table.schema.log_size_factors][self.rows[among]])
        return CountFit(self._assignment(among, members), size_factors)

    def _tested(self, parts: list[tuple[InterventionFit, Floats]]) -> Contrasts:
        baselines = [cast(CountFit, fit).baselines(values) for fit, values in parts]
        return in_log_counts(super()._tested(parts), np.concatenate(baselines))

    def effect_sizes(self, response: Response, alpha: float) -> list[EffectSize]:
        filled = ~np.isnan(response.values)
        if np.isnan(response.contrasts.shift).all():
            return super().effect_sizes(response, alpha)

        def on(among: Flags) -> tuple[CountFit, Floats]:
            return cast(CountFit, self._fit(among)), response.values[among, None]

        def folds(among: Flags, shifts: Contrasts) -> Contrasts:
            if np.isnan(shifts.shift).all():
                return shifts
            fit, values = on(among)
            return in_log_folds(shifts, fit.baselines(values))

        fit, values = on(filled)
        return fold_sizes(
            super().effect_sizes(response, alpha),
            folds(filled, response.contrasts),
            [folds(filled & inside, shifts) for inside, shifts in response.strata.values()],
            fit.rough_sides(values, response.wanted),
            fit.baselines(values),
            alpha,
        )


def _environments_by_experiment(declared: Experiments, sizes: Integers) -> dict[Sources, list[int]]:
    """Return each experiment's environments. `sizes` counts the rows of every environment.

    An environment with several guides counts toward each of them, as their effects are taken to
    add up. It is a separate experiment if it is large and its guides were also given alone, so
    that an interaction cannot leak into their effects. Interventions that a mapping names need
    not be alike from one environment to the next, so there a combination is always separate.
    """
    sources_of: dict[int, Sources] = {}
    for position, intervention in enumerate(declared.interventions):
        for code in intervention.environments:
            sources_of[code] = (*sources_of.get(code, ()), position)
    rows = Counter[Sources]()
    for code, sources in sources_of.items():
        rows[sources] += int(sizes[code])

    environments_of: dict[Sources, list[int]] = {}
    for code, sources in sorted(sources_of.items()):
        given_alone = all(rows[(source,)] for source in sources)
        is_separate = not declared.from_labels or (given_alone and rows[sources] >= LEAST_ROWS)
        for part in [sources] if is_separate else [(source,) for source in sources]:
            environments_of.setdefault(part, []).append(code)

    # Sources that are always given together cannot be told apart, and so are one experiment.
    together: dict[tuple[int, ...], Sources] = {}
    for sources, codes in sorted(environments_of.items()):
        together[tuple(codes)] = (*together.get(tuple(codes), ()), *sources)
    return {sources: list(codes) for codes, sources in together.items() if sizes[list(codes)].any()}


def _experiment(declared: Experiments, sources: Sources, rows: int, reference: str) -> Experiment:
    parts = [declared.interventions[source] for source in sources]
    names = tuple(part.source for part in parts)
    columns = tuple(part.column for part in parts if part.column is not None)
    members = names if len(names) > 1 else ()
    arm = "+".join(part.arm for part in parts) if any(part.arm for part in parts) else ""
    return Experiment("+".join(names), columns, rows, arm, reference, members=members)
