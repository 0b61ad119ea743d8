"""The total effect of each experiment on one target, and the level that it is held to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.analysis.claims import Effect, Estimate
from wvm.analysis.plan import Plan
from wvm.arrays import Floats, Integers
from wvm.experiments.contrasts import MEDIAN_SOURCE, Comparison, Contrasts, Response
from wvm.experiments.measurement import Measurement
from wvm.experiments.mediators import PathsToTarget
from wvm.screens.fold_changes import fold_changes
from wvm.settings import Settings
from wvm.significance import CLEAR, discovery_level
from wvm.study.roles import Study
from wvm.study.table import COUNTS_SCALE


def total_effects(
    measurement: Measurement, plan: Plan, settings: Settings, rate: float, weights: Floats
) -> dict[int, Effect]:
    """Return the effects of the experiments on other columns, by their positions.

    They share the error `rate` by their `weights`, or under `fdr` with all targets' effects. With
    several targets, an intervention must also be a discovery among all pairs at the rate `alpha`.
    Otherwise one experiment on a thousand genes would move a hundred by chance.
    """
    study, target = measurement.study, plan.target
    feature = measurement.feature_of(target)
    others = np.delete(
        np.arange(len(measurement.experiments)), measurement.acting_on.get(target, [])
    )
    p_values = measurement.contrasts.p_value[:, feature]
    known = np.isfinite(measurement.contrasts.shift[others, feature])
    levels = rate * weights
    if settings.correction == "fdr":
        levels[:] = _discovery_level(measurement, rate)
    elif len(study.roles.targets) > 1 and study.roles.experiments.interventions:
        comparisons = measurement.comparisons
        counts = [len(comparison.experiments) for comparison in comparisons]
        intervened = np.repeat([not each.is_randomised for each in comparisons], counts)
        most = _discovery_level(measurement, settings.alpha)
        levels[intervened] = np.minimum(levels[intervened], most)
    if study.table.is_streamed:
        others = others[(p_values[others] < np.maximum(CLEAR, levels[others])) | ~known]
    effects: dict[int, Effect] = {}
    first = 0
    for comparison in measurement.comparisons:
        last = first + len(comparison.experiments)
        positions = others[(first <= others) & (others < last)]
        if len(positions):
            response = _response(measurement, comparison, plan, positions, first)
            model = comparison.of_counts if measurement.are_counts([target])[0] else comparison
            found = _effects(study, model, response, levels[positions], settings.alpha)
            shifts = measurement.contrasts.shift[first:last, feature]
            if model.is_against_median(response.values, shifts):
                found = _against_median(comparison, response, found)
            effects.update(zip(positions.tolist(), found, strict=True))
        first = last
    tested = [position for position, effect in effects.items() if effect.p_value is not None]
    q_values = _q_values(measurement, p_values[tested]).tolist()
    for position, q_value in zip(tested, q_values, strict=True):
        effects[position] = replace(effects[position], q_value=q_value)
    return effects


def _response(
    measurement: Measurement, comparison: Comparison, plan: Plan, positions: Integers, first: int
) -> Response:
    """Return the target for the experiments at `positions`. The comparison starts at `first`."""
    study, feature, strata = measurement.study, measurement.feature_of(plan.target), {}
    if plan.target not in study.roles.models:
        within = Contrasts(*(values.T for values in measurement.within_strata(feature)))
        for stratum, (label, inside) in enumerate(measurement.strata.items()):
            strata[label] = inside[comparison.rows], within.of(positions, stratum)
    return Response(
        column=plan.target,
        outcome=study.roles.models.get(plan.target, plan.outcome),
        values=study.measured(plan.target, comparison.rows),
        wanted=(positions - first).tolist(),
        contrasts=measurement.contrasts.of(positions, feature),
        strata=strata,
    )


def _effects(
    study: Study, comparison: Comparison, response: Response, levels: Floats, alpha: float
) -> Iterator[Effect]:
    """Yield the wanted experiments' effects, each with the plain means of its two sides."""
    columns, filled = study.table.schema.columns, ~np.isnan(response.values)
    # A log hazard ratio has no units, so it stands as it is.
    spread = 1.0 if study.roles.event or not filled.any() else float(response.values[filled].std())
    counts, reference_rows = comparison.totals(filled * 1.0)
    sums, reference_sum = comparison.totals(_summed(response))
    is_counted = columns[response.column].scale == COUNTS_SCALE
    sizes = comparison.effect_sizes(response, alpha)
    for row, size, level in zip(response.wanted, sizes, levels.tolist(), strict=True):
        experiment, estimate, ratio = comparison.experiments[row], size.estimate, size.ratio
        is_dose = experiment.randomised and not experiment.arm
        if is_counted and experiment.randomised and estimate and reference_rows and not is_dose:
            ends = estimate.value, estimate.low, estimate.high
            baseline = reference_sum / reference_rows
            ratio = Estimate(*fold_changes(ends, baseline, counts[row], reference_rows))
        yield Effect(
            source=experiment.source,
            arm=experiment.arm,
            reference=experiment.reference,
            randomised=experiment.randomised,
            rows=experiment.rows,
            level=level,
            in_deviations=estimate.value / spread if estimate else None,
            per=columns[experiment.columns[0]].quantity if is_dose else "",
            filled_rows=int(counts[row]),
            mean=float(sums[row] / counts[row]) if counts[row] else None,
            reference_rows=int(reference_rows) if experiment.reference else None,
            reference_mean=reference_sum / reference_rows if reference_rows else None,
            is_fold=is_counted,
            **vars(replace(size, ratio=ratio)),
        )


def _against_median(
    comparison: Comparison, response: Response, effects: Iterator[Effect]
) -> Iterator[Effect]:
    """Yield the effects with the median experiment as their reference, in place of the controls."""
    counts, _ = comparison.totals(1.0 * ~np.isnan(response.values))
    sums, _ = comparison.totals(_summed(response))
    mean = float(np.median(sums[counts > 0] / counts[counts > 0]))
    for effect in effects:
        yield replace(effect, reference=MEDIAN_SOURCE, reference_rows=None, reference_mean=mean)


def _summed(response: Response) -> Floats:
    """Return what a plain mean adds up: 1 for an event or a yes, or else the values. A gap is 0."""
    values = response.values
    if response.outcome not in ("binary", "survival"):
        return np.nan_to_num(values)
    least = 0.0 if response.outcome == "survival" else np.fmin.reduce(values, initial=np.inf)
    return 1.0 * (values > least)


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
    """Return Benjamini and Hochberg's adjusted p-values, over the same pairs."""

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
