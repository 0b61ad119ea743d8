"""One target's effects: which experiments move it, by how much, and by what paths."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from wvm.core.corrections import discovery_level
from wvm.core.experiments.contrasts import Contrasts
from wvm.core.levels import CLEAR
from wvm.settings import Settings
from wvm.stages.experiments.arms import Arms
from wvm.stages.experiments.measurement import Measurement
from wvm.stages.experiments.paths import PathsToTarget
from wvm.stages.experiments.sizes import estimates_among, estimates_on
from wvm.stages.results import Effect, Estimate
from wvm.stages.routes import EXPERIMENT, least_share

# With fewer rows an experiment cannot show what else it moved, and so cannot show directness.
_FEWEST_ROWS_FOR_DIRECT = 3
# A forest plot has room for so many sites, and the report draws those of so many targets.
_MOST_SITES = 40
_MOST_DRAWN_TARGETS = 12
# The report names so many of the untried columns that could carry an effect.
_MOST_NAMED = 4


def effects_on(
    measurement: Measurement, target: int, settings: Settings, alpha: float, share: float
) -> list[Effect]:
    """Return each experiment's effect on a target, as `upstream` or `undecided`.

    The route spends `share` of `alpha`, which Bonferroni's rule divides among the experiments.
    An upstream effect also has the p-value by which decide/with_effects.py may call it direct.
    """
    effects, tested = _total_effects_on(measurement, target, settings, alpha * share)
    moving = [position for position, effect in effects.items() if effect.status == "upstream"]
    if not moving:
        return list(effects.values())
    # By default each claim of directness has the route's whole level, as each candidate has.
    claims = len(moving) if settings.correction in ("holm", "bonferroni") else 1
    table, feature = measurement.study.table, measurement.feature_of(target)
    paths = PathsToTarget(measurement, target)
    for position in moving:
        carriers = paths.carriers(position, alpha * share / claims)
        through = [*_moving_members(measurement, position, feature), *table.names(carriers.tried)]
        effect = replace(
            effects[position],
            through=tuple(through),
            untried=tuple(table.names(carriers.untried[:_MOST_NAMED])),
            untried_count=len(carriers.untried),
        )
        if _can_be_direct(measurement, position) and paths.mimics_target(position):
            effect = replace(effect, mimics_target=True)
        elif _can_be_direct(measurement, position):
            moves = p_value_beside_all_drift(measurement.contrasts, position, feature)
            both = max(moves * tested, carriers.p_value * claims)
            slope = _slope(paths, measurement, position, effect.estimate, settings.alpha)
            effect = replace(
                effect,
                direct_p_value=min(both / share, 1.0),
                slope=slope if carriers.is_whole else None,
            )
        effects[position] = effect
    return list(effects.values())


def total_effects(measurement: Measurement, settings: Settings) -> Iterator[tuple[str, Effect]]:
    """Yield each target's name with each effect on it, as far as the contrasts alone tell.

    The route's share of alpha is not known yet, so the least that it can have is taken.
    """
    study = measurement.study
    rate = settings.alpha * least_share(EXPERIMENT) / (2 if settings.combine else 1)
    for target in sorted(set(study.roles.targets) & set(measurement.owners.tolist())):
        effects, _ = _total_effects_on(measurement, target, settings, rate)
        for effect in effects.values():
            yield study.table.schema.columns[target].name, effect


def _total_effects_on(
    measurement: Measurement, target: int, settings: Settings, rate: float
) -> tuple[dict[int, Effect], int]:
    """Return the effects of the experiments on other columns, and how many of those give a test."""
    study, feature = measurement.study, measurement.feature_of(target)
    own = np.flatnonzero([target not in one.columns for one in measurement.experiments])
    p_values = measurement.contrasts.p_value[:, feature]
    known = np.isfinite(measurement.contrasts.shift[own, feature])
    tested = max(int(known.sum()), 1)
    level = _discovery_level(measurement, rate) if settings.correction == "fdr" else rate / tested
    if study.table.is_streamed:
        own = own[(p_values[own] < max(CLEAR, level)) | ~known]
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
            status="upstream" if p_values[position] < level else "undecided",
            per=study.table.schema.columns[experiment.columns[0]].quantity if is_dose else "",
        )
    return effects, tested


def p_value_beside_all_drift(contrasts: Contrasts, row: int, feature: int) -> float:
    """Return a contrast's p-value if the whole spread between experiments were drift."""
    variance = contrasts.variance[row, feature] + contrasts.unexplained[row, feature]
    widened = 2 * ndtr(-abs(contrasts.shift[row, feature]) / np.sqrt(variance))
    return float(max(contrasts.p_value[row, feature], widened))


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


def _can_be_direct(measurement: Measurement, position: int) -> bool:
    """Return whether the source is one candidate, whose experiment shows what else it moved."""
    experiment = measurement.experiments[position]
    if experiment.members or not experiment.columns or experiment.rows < _FEWEST_ROWS_FOR_DIRECT:
        return False
    return experiment.randomised or experiment.columns[0] in measurement.study.roles.candidates


def _moving_members(measurement: Measurement, position: int, feature: int) -> list[str]:
    """Return the members of a combination that also move the target alone."""
    members = measurement.experiments[position].members
    if not members:
        return []
    return [
        alone.source
        for alone, p_value in zip(
            measurement.experiments, measurement.contrasts.p_value[:, feature], strict=True
        )
        if alone.source in members and p_value < CLEAR
    ]


def _slope(
    paths: PathsToTarget,
    measurement: Measurement,
    position: int,
    estimate: Estimate | None,
    alpha: float,
) -> Estimate | None:
    """Return the change in the target for a unit of the source, where that has a meaning.

    For an intervention that is a ratio of two shifts. Its interval adds their relative errors in
    squares, which is cautious, as a cause's error and its effect's partly cancel in the ratio.
    """
    experiment, comparison = measurement.experiments[position], measurement.comparison_of(position)
    (column,) = experiment.columns
    if estimate is None:
        return None
    if isinstance(comparison, Arms):
        dose, dose_error = comparison.step, 0.0
    else:
        contrasts, own = measurement.contrasts, (position, measurement.feature_of(column))
        dose = float(contrasts.shift[own]) if paths.is_tried(column) else None
        dose_error = float(np.sqrt(contrasts.variance[own]))
    if dose is None:
        return None
    slope = estimate.value / dose
    from_dose = ndtri(1 - alpha / 2) * slope * dose_error
    reach = float(np.hypot(estimate.high - estimate.value, from_dose) / abs(dose))
    return Estimate(slope, slope - reach, slope + reach)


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
    if not isinstance(comparison, Arms) or len(study.roles.targets) > _MOST_DRAWN_TARGETS:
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
