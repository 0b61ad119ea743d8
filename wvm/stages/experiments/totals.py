"""The total effect of each experiment on one target, and the level that it is held to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.corrections import discovery_level
from wvm.core.experiments.contrasts import Contrasts
from wvm.core.levels import CLEAR
from wvm.data.plan import Plan
from wvm.data.study import Study
from wvm.settings import Settings
from wvm.stages.claims import Effect
from wvm.stages.experiments import variation
from wvm.stages.experiments.arms import Arms
from wvm.stages.experiments.comparison import Comparison
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.experiments.ratios import exponential, log_ratios
from wvm.stages.experiments.sizes import agreeing, estimates_of, sizes_among


def total_effects(
    measurement: Measurement, plan: Plan, settings: Settings, rate: float
) -> dict[int, Effect]:
    """Return the effects of the experiments on other columns, by their positions.

    They share the error `rate` by Bonferroni's rule, or under `fdr` with those on all targets.
    """
    study, target = measurement.study, plan.target
    feature = measurement.feature_of(target)
    own = np.setdiff1d(
        np.arange(len(measurement.experiments)), measurement.acting_on.get(target, [])
    )
    p_values = measurement.contrasts.p_value[:, feature]
    known = np.isfinite(measurement.contrasts.shift[own, feature])
    levels = rate * bonferroni_weights(measurement, plan)
    if settings.correction == "fdr":
        levels[:] = _discovery_level(measurement, rate)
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
        effects.update(zip(wanted.tolist(), found, strict=True))
        first = last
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
    for place, (row, estimate) in enumerate(zip(rows, estimates, strict=True)):
        experiment = comparison.experiments[row]
        is_dose = experiment.randomised and not experiment.arm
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
            ratio=exponential(estimate) if study.roles.event else None,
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
        logs = log_ratios(arms, plan.outcome, _plain(values, plan), contrasts.freedom[:, 0], alpha)
    varying = [] if study.roles.is_screen else variation.by_environment(study, arms, values, alpha)
    for row, effect in enumerate(effects):
        if varying:
            within, p_value = varying[row]
            effect = replace(effect, by_environment=within, heterogeneity_p_value=p_value)
        if effect.estimate and not effect.arm:
            response = variation.dose_response(study, arms, values, scores, alpha)
            effect = replace(effect, dose_response=response)
        if effect.p_value and logs and (own := logs[row]):
            # A large-sample interval must not claim what the exact test does not.
            widened = effect.is_exact and effect.p_value >= alpha
            own = agreeing(own, effect.p_value, alpha) if widened else own
            effect = replace(effect, ratio=exponential(own))
        yield effect


def bonferroni_weights(measurement: Measurement, plan: Plan) -> Floats:
    """Return each experiment's part of the route's level. Those that give a test add up to 1.

    In a screen, a third is kept for the genes that go with the target among cells that were treated
    alike, as nearly every direct cause does. That association says nothing of how an experiment's
    mean differs from the controls', so the error rate holds (Bourgon, Gentleman and Huber, 2010).
    """
    known = np.isfinite(measurement.contrasts.shift[:, measurement.feature_of(plan.target)])
    known[measurement.acting_on.get(plan.target, [])] = False
    equal = np.full(len(known), 1 / max(known.sum(), 1))
    if plan.skipped or not measurement.study.roles.is_screen:
        return equal
    likely = np.zeros(len(known))
    likely[[one for column in plan.likely for one in measurement.acting_on[column]]] = 1
    return (2 * equal + likely / max(likely.sum(), 1)) / 3


def _discovery_level(measurement: Measurement, rate: float) -> float:
    """Return Benjamini and Hochberg's level for all pairs of an experiment and another target."""
    key = ("discovery level", rate)
    if key not in measurement.shared:
        contrasts, owners = measurement.contrasts, measurement.owners
        pairs = np.isfinite(contrasts.shift) & np.isin(owners, measurement.study.roles.targets)
        for row, experiment in zip(pairs, measurement.experiments, strict=True):
            row &= ~np.isin(owners, experiment.columns)
        measurement.shared[key] = discovery_level(contrasts.p_value[pairs], rate)
    return measurement.shared[key]
