"""Compare a screen's interventions with their controls.

`Interventions` groups the environments into experiments and chooses the rows and the adjustments.
It leaves the fit to screen_regression.py and the tests to screen_errors.py. `fold_changes` restates
a shift in log(1 + count) as a ratio of rates.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.special import gammaln, ndtri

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
from wvm.screens.screen_effects import intervention_sizes, log_hazard_ratios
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
        return tested(Estimates.joined([self._fit(among).of(values) for among, values in parts]))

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
        return tested(self._new_fit(self.control_guides >= 0, members).of(values))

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

    def _nuisance(self, rows: Integers) -> Nuisance | None:
        study, declared = self._study, self._study.roles.experiments
        # An offset for each environment would take the effects away, so none is fitted here.
        factors, numbers = adjusting_terms(study, rows, skipped=declared.labelling)
        factors += [codes_of(study.table.values[column][rows]) for column in declared.strata]
        return Nuisance(factors, numbers) if factors or numbers else None

    def _new_fit(self, among: Flags, members: sparse.csc_array) -> InterventionFit:
        study, rows = self._study, self.rows[among]
        assignment = Assignment(
            members=members,
            guides=codes_of(self._guides[among]),
            subjects=None if self.clusters is None else codes_of(self.clusters[among]),
            nuisance=self._nuisance(rows),
            guides_are_replicates=study.roles.experiments.from_labels,
        )
        return InterventionFit(assignment)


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


def fold_changes(
    shifts: Sequence[float], baseline: float, rows: float, control_rows: float
) -> list[float]:
    """Return the fold changes of an estimate and of its interval's two ends.

    Parameters
    ----------
    shifts
        The shift in the mean of log(1 + count), and then its lower and upper limits.
    baseline
        The controls' mean of log(1 + count).
    rows, control_rows
        The numbers of treated rows and of controls.

    Notes
    -----
    With g(λ) = E log(1 + Poisson(λ)), the fold change is g⁻¹(baseline + shift) / g⁻¹(baseline),
    which undoes the shrinkage that the 1 causes in small counts. At each limit, both means move by
    their shares of the error. In the estimate, a group without counts is given half a count.
    """
    moves = np.subtract(shifts, shifts[0])
    control_means = baseline - moves * rows / (rows + control_rows)
    rates, references = _rates(control_means + shifts), _rates(control_means)
    rates[0], references[0] = max(rates[0], 0.5 / rows), max(references[0], 0.5 / control_rows)
    value, low, high = np.divide(
        rates, references, np.full(3, np.inf), where=references > 0
    ).tolist()
    return [value, min(low, value), max(high, value)]


def _rates(means: Floats) -> Floats:
    """Return the rate of a Poisson count whose log(1 + count) has each of these means."""
    rates, expected = _poisson_log_means()
    # Beyond the table, the mean of that logarithm is log(rate + 1/2).
    return np.where(means > expected[-1], np.exp(means) - 0.5, np.interp(means, expected, rates))


@cache
def _poisson_log_means() -> tuple[Floats, Floats]:
    rates, counts = np.geomspace(1e-3, 50, 400), np.arange(200)[:, None]
    probabilities = np.exp(counts * np.log(rates) - rates - gammaln(counts + 1))
    return np.append(0.0, rates), np.append(0.0, (probabilities * np.log1p(counts)).sum(axis=0))
