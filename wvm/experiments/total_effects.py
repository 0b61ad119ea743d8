"""The total effect of each experiment on one target, and the level that it is held to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.analysis.claims import Effect, Estimate
from wvm.analysis.plan import Plan
from wvm.arrays import Floats
from wvm.experiments.contrasts import Comparison, Contrasts
from wvm.experiments.measurement import Measurement
from wvm.experiments.mediators import PathsToTarget
from wvm.screens.screen_comparison import fold_changes
from wvm.settings import Settings
from wvm.significance import CLEAR, discovery_level
from wvm.study.roles import Study
from wvm.study.table import COUNTS_SCALE
from wvm.trials import subgroups
from wvm.trials.arm_comparison import Arms
from wvm.trials.arm_effects import agreeing, estimates_of, exponential, log_ratios, sizes_among


def total_effects(
    measurement: Measurement, plan: Plan, settings: Settings, rate: float, weights: Floats
) -> dict[int, Effect]:
    """Return the effects of the experiments on other columns, by their positions.

    They share the error `rate` by their `weights`, or under `fdr` with those on all targets. With
    several targets, an intervention must also be a discovery among all pairs at the rate `alpha`.
    Otherwise one experiment on a thousand genes would move a hundred by chance.
    """
    study, target = measurement.study, plan.target
    feature = measurement.feature_of(target)
    own = np.delete(np.arange(len(measurement.experiments)), measurement.acting_on.get(target, []))
    p_values = measurement.contrasts.p_value[:, feature]
    known = np.isfinite(measurement.contrasts.shift[own, feature])
    levels = rate * weights
    if settings.correction == "fdr":
        levels[:] = _discovery_level(measurement, rate)
    elif len(study.roles.targets) > 1 and study.roles.experiments.interventions:
        own_rows = slice(
            sum(len(c.experiments) for c in measurement.comparisons if isinstance(c, Arms)), None
        )
        levels[own_rows] = np.minimum(
            levels[own_rows], _discovery_level(measurement, settings.alpha)
        )
    if study.table.is_streamed:
        own = own[(p_values[own] < np.maximum(CLEAR, levels[own])) | ~known]
    effects: dict[int, Effect] = {}
    first = 0
    for comparison in measurement.comparisons:
        last = first + len(comparison.experiments)
        wanted = own[(first <= own) & (own < last)]
        contrasts = Contrasts(*(field[wanted, feature, None] for field in measurement.contrasts))
        rows = (wanted - first).tolist()
        found = _effects(study, comparison, plan, rows, contrasts, levels[wanted], settings.alpha)
        if isinstance(comparison, Arms) and rows:
            scores = measurement.values([target], comparison.rows)[:, 0]
            found = _with_details(found, study, comparison, plan, scores, contrasts, settings.alpha)
        elif measurement.strata and target not in study.roles.models:
            varying = subgroups.by_stratum(measurement, comparison, target, first, settings.alpha)
            found = (replace(one, **varying[row]) for one, row in zip(found, rows, strict=True))
        effects.update(zip(wanted.tolist(), found, strict=True))
        first = last
    tested = {position: one.p_value for position, one in effects.items() if one.p_value is not None}
    for position, q_value in zip(
        tested, _q_values(measurement, p_values[list(tested)]), strict=True
    ):
        # An exact test's p-value is not among the contrasts', and may be the larger.
        effects[position] = replace(
            effects[position], q_value=max(float(q_value), tested[position])
        )
    return effects


def _effects(
    study: Study,
    comparison: Comparison,
    plan: Plan,
    rows: list[int],
    contrasts: Contrasts,
    levels: Floats,
    alpha: float,
) -> Iterator[Effect]:
    """Yield the effects of some of a comparison's experiments, which have these contrasts."""
    values = study.measured(plan.target, comparison.rows)
    filled = ~np.isnan(values)
    estimates, exact = estimates_of(contrasts, alpha), {}
    if rows and (isinstance(comparison, Arms) or plan.target in study.roles.models):
        sizes = sizes_among(study, comparison, values, filled)
        estimates = [one.at(alpha) if (one := sizes[row]) else None for row in rows]
        exact = {row: one.exact_p_value for row, one in enumerate(sizes) if one}
    # A log hazard ratio has no units, so it stands as it is.
    spread = 1.0 if study.roles.event or not filled.any() else float(values[filled].std())
    counts, reference_rows = comparison.totals(filled * 1.0)
    sums, reference_sum = comparison.totals(np.nan_to_num(_plain(values, plan)))
    is_counted = study.table.schema.columns[plan.target].scale == COUNTS_SCALE
    for place, (row, estimate) in enumerate(zip(rows, estimates, strict=True)):
        experiment = comparison.experiments[row]
        is_dose = experiment.randomised and not experiment.arm
        ratio = exponential(estimate) if study.roles.event else None
        if is_counted and estimate and reference_rows and counts[row] and not is_dose:
            ends = estimate.value, estimate.low, estimate.high
            baseline = reference_sum / reference_rows
            ratio = Estimate(*fold_changes(ends, baseline, counts[row], reference_rows))
        yield Effect(
            source=experiment.source,
            arm=experiment.arm,
            reference=experiment.reference,
            randomised=experiment.randomised,
            rows=experiment.rows,
            estimate=estimate,
            p_value=exact.get(row) or float(contrasts.p_value[place, 0]) if estimate else None,
            level=float(levels[place]),
            in_deviations=estimate.value / spread if estimate else None,
            per=study.table.schema.columns[experiment.columns[0]].quantity if is_dose else "",
            filled_rows=int(counts[row]),
            mean=float(sums[row] / counts[row]) if counts[row] else None,
            reference_rows=int(reference_rows) if experiment.reference else None,
            reference_mean=reference_sum / reference_rows if reference_rows else None,
            ratio=ratio,
            is_fold=is_counted,
            is_exact=bool(exact.get(row)),
        )


def _plain(values: Floats, plan: Plan) -> Floats:
    """Return what a plain mean is taken of: 1 for an event or a yes, and otherwise the values."""
    if plan.outcome not in ("binary", "survival"):
        return values
    least = 0.0 if plan.outcome == "survival" else np.fmin.reduce(values, initial=np.inf)
    return np.where(np.isnan(values), np.nan, values > least)


def _with_details(
    effects: Iterator[Effect],
    study: Study,
    arms: Arms,
    plan: Plan,
    scores: Floats,
    contrasts: Contrasts,
    alpha: float,
) -> Iterator[Effect]:
    """Yield a randomised column's effects with their ratios, and with how they vary."""
    values, logs = study.measured(plan.target, arms.rows), []
    if plan.outcome in ("binary", "count", "ordinal") and np.isfinite(contrasts.shift).any():
        logs = log_ratios(arms, plan.outcome, _plain(values, plan), alpha)
    varying = [] if study.roles.is_screen else subgroups.by_environment(study, arms, values, alpha)
    for row, effect in enumerate(effects):
        if varying:
            within, p_value = varying[row]
            effect = replace(effect, by_environment=within, heterogeneity_p_value=p_value)
        if effect.estimate and not effect.arm:
            response = subgroups.dose_response(study, arms, values, scores, alpha)
            effect = replace(effect, dose_response=response)
        if effect.p_value and logs and (own := logs[row]):
            # A large-sample interval must not claim what the exact test does not.
            widened = effect.is_exact and effect.p_value >= alpha
            own = agreeing(own, effect.p_value, alpha) if widened else own
            effect = replace(effect, ratio=exponential(own))
        yield effect


def bonferroni_weights(paths: PathsToTarget) -> Floats:
    """Return each experiment's part of the route's level. Those that give a test add up to 1.

    In a screen, a third is kept for the genes that go with the target among cells that were treated
    alike, as nearly every direct cause does. That association says nothing of how an experiment's
    mean differs from the controls', so the error rate holds (Bourgon, Gentleman and Huber, 2010).
    """
    measurement = paths.measurement
    known = np.isfinite(measurement.contrasts.shift[:, paths.feature])
    known[measurement.acting_on.get(paths.target, [])] = False
    equal = np.full(len(known), 1 / max(known.sum(), 1))
    if not (measurement.study.roles.is_screen and measurement.has_cells):
        return equal
    likely = np.zeros(len(known))
    for feature in np.flatnonzero(paths.associations.is_clear).tolist():
        likely[measurement.acting_on.get(int(measurement.owners[feature]), [])] = 1
    likely *= known
    if not likely.any():
        return equal
    return (2 * equal + likely / likely.sum()) / 3


def _discovery_level(measurement: Measurement, rate: float) -> float:
    """Return Benjamini and Hochberg's level for all pairs of an experiment and another target."""
    return measurement.once(("level", rate), lambda: discovery_level(_of_pairs(measurement), rate))


def _q_values(measurement: Measurement, p_values: Floats) -> Floats:
    """Return Benjamini and Hochberg's adjusted p-values, over all those pairs."""

    def adjusted() -> tuple[Floats, Floats]:
        ordered = np.append(np.sort(_of_pairs(measurement)), 1.0)
        ratios = ordered * (len(ordered) - 1) / np.arange(1, len(ordered) + 1)
        return ordered, np.minimum.accumulate(np.append(ratios[:-1], 1.0)[::-1])[::-1]

    ordered, q_values = measurement.once("q-values", adjusted)
    return q_values[np.searchsorted(ordered, p_values)]


def _of_pairs(measurement: Measurement) -> Floats:
    contrasts, targets = measurement.contrasts, measurement.study.roles.targets
    pairs = np.isfinite(contrasts.shift) & np.isin(measurement.owners, targets)
    for column, positions in measurement.acting_on.items():
        pairs[positions, measurement.features_of(column)] = False
    return contrasts.p_value[pairs]
