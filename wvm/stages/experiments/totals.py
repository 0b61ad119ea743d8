"""The total effect of each experiment on one target, and the level that it is held to."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.corrections import discovery_level
from wvm.core.levels import CLEAR
from wvm.data.plan import Plan
from wvm.settings import Settings
from wvm.spelling import MOST_DRAWN
from wvm.stages.claims import Effect, Estimate
from wvm.stages.experiments.arms import Arms
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.experiments.sizes import estimates_among, estimates_on

# A forest plot has room for so many sites.
_MOST_SITES = 40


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
    # A log hazard ratio has no units, so it stands as it is.
    spread = 1.0
    if not study.roles.event:
        values = study.measured(target, np.flatnonzero(study.complete))
        spread = float(np.nanstd(values) if np.isnan(values).any() else values.std())
    estimates = estimates_on(measurement, target, own.tolist(), settings.alpha)
    effects = {}
    for position, estimate in zip(own.tolist(), estimates, strict=True):
        experiment = measurement.experiments[position]
        is_dose = experiment.randomised and not experiment.arm
        effects[position] = Effect(
            source=experiment.source,
            arm=experiment.arm,
            reference=experiment.reference,
            randomised=experiment.randomised,
            rows=experiment.rows,
            reference_mean=_reference_mean(measurement, position, target),
            estimate=estimate,
            p_value=float(p_values[position]) if estimate else None,
            in_deviations=estimate.value / spread if estimate else None,
            by_site=_by_site(measurement, position, target, settings.alpha),
            level=float(levels[position]),
            per=study.table.schema.columns[experiment.columns[0]].quantity if is_dose else "",
        )
    return effects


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


def _reference_mean(measurement: Measurement, position: int, target: int) -> float | None:
    """Return the target's mean in a randomised column's reference arm, if it has both."""
    study, comparison = measurement.study, measurement.comparison_of(position)
    if not isinstance(comparison, Arms) or study.roles.event:
        return None
    arms = study.table.values[comparison.randomised.column][comparison.rows]
    values = study.measured(target, comparison.rows[arms == comparison.randomised.reference])
    return None if np.isnan(values).all() else float(np.nanmean(values))


def _by_site(
    measurement: Measurement, position: int, target: int, alpha: float
) -> dict[str, Estimate]:
    """Return a randomised arm's effect within each of the largest environments."""
    study, comparison = measurement.study, measurement.comparison_of(position)
    if not isinstance(comparison, Arms) or len(study.roles.targets) > MOST_DRAWN:
        return {}
    codes = study.codes[comparison.rows]
    if not comparison.sites.any() or comparison.sites.max() != len(np.unique(codes)) - 1:
        return {}
    row = comparison.experiments.index(measurement.experiments[position])
    estimates = {}
    for code in sorted(np.argsort(-np.bincount(codes), kind="stable")[:_MOST_SITES]):
        estimate = estimates_among(measurement, comparison, target, codes == code, alpha)[row]
        if estimate:
            estimates[study.roles.environments[code]] = estimate
    return estimates
