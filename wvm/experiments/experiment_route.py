"""The experiment route: claim a source as a cause if its experiment moves the target.

The route assumes that an experiment differs from its controls only by what it did to its source,
apart from a drift that is measured or slight. It needs no model of the target's other causes, and
allows hidden confounders. A source is claimed as a direct cause when nothing else that its
experiment moved could have carried the effect (see `mediators`).

The experiments also rule some columns out as direct causes (`with_order`). Such a column stays in
the other routes' fits, but they claim nothing about it, and so cannot contradict an experiment.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wvm.analysis.claims import Claim, Effect, Estimate, Obstacle
from wvm.analysis.decide import decide
from wvm.analysis.plan import Against, Plan
from wvm.experiments.measurement import Measurement
from wvm.experiments.mediators import PathsToTarget
from wvm.experiments.total_effects import bonferroni_weights, total_effects
from wvm.settings import Settings
from wvm.significance import CLEAR, LEVEL

# The report names so many of the untried columns that could carry an effect.
_MOST_NAMED = 4


def claims_of(
    measurement: Measurement, plan: Plan, settings: Settings, alpha: float, share: float
) -> list[Claim]:
    """Return a claim for each experiment on another column. The route spends `share` of `alpha`."""
    paths, claims = PathsToTarget(measurement, plan.target), []
    weights = bonferroni_weights(paths)
    effects = total_effects(measurement, plan, settings, alpha * share, weights)
    arms = Counter(effect.source for effect in effects.values())
    for position, effect in effects.items():
        if effect.moves:
            # A correction allows for the other sources itself, when it sets their levels.
            tests = (
                1 / weights.item(position) if settings.correction == "none" else arms[effect.source]
            )
            claim = _beyond_mediators(paths, position, effect, tests, alpha * share, settings.alpha)
        else:
            obstacle: Obstacle = "not_shown" if effect.estimate else "no_estimate"
            p_value = 1.0 if effect.p_value is None else effect.p_value / weights.item(position)
            claim = Claim((effect.source,), "experiment", p_value, (obstacle,), effect=effect)
        obstacles = (*claim.obstacles, *_of_the_design(measurement, position))
        claims.append(replace(claim, p_value=min(claim.p_value / share, 1.0), obstacles=obstacles))
    return claims


def outlooks(claims: list[Claim]) -> dict[str, str]:
    """Return, for each source that is a candidate, the note that it gets if it stays undecided."""
    effects = [
        claim.effect
        for claim in claims
        if claim.effect and {"combination", "no_candidate"}.isdisjoint(claim.obstacles)
    ]
    moving = {effect.source for effect in effects if effect.moves}
    return {
        effect.source: "a cause, though perhaps not a direct one: see effects.tsv"
        if effect.source in moving
        else "its experiment was not shown to move the target: see effects.tsv"
        for effect in effects
    }


def early_effects(measurement: Measurement, settings: Settings) -> Iterator[tuple[str, Effect]]:
    """Yield each target's name with each effect on it, as far as the contrasts alone tell.

    Beside interventions the route's share of alpha is not known yet, so its least is taken.
    """
    study, least = measurement.study, settings.alpha / (4 if settings.combine else 2)
    for target in sorted(set(study.roles.targets) & set(measurement.owners.tolist())):
        plan = replace(Plan.declared(study.roles, target), skipped="They have not run yet.")
        weights = bonferroni_weights(PathsToTarget(measurement, target))
        rate = settings.alpha if plan.is_randomised else least
        effects = total_effects(measurement, plan, settings, rate, weights).values()
        claims = [Claim((each.source,), "experiment", 1.0, effect=each) for each in effects]
        for effect in decide([], claims, [], settings.alpha, "none").effects:
            yield study.table.schema.columns[target].name, effect


def _of_the_design(measurement: Measurement, position: int) -> Iterator[Obstacle]:
    """Yield what keeps an experiment from showing a direct cause, whatever it does."""
    experiment = measurement.experiments[position]
    if experiment.members:
        yield "combination"
    elif not (experiment.randomised or measurement.candidates.intersection(experiment.columns)):
        yield "no_candidate"


def _beyond_mediators(
    paths: PathsToTarget, position: int, effect: Effect, tests: float, level: float, alpha: float
) -> Claim:
    """Return the claim that an effect is more than drift, and more than other columns carry."""
    mediators, names = paths.mediators(position, level), paths.measurement.study.table.names
    beside_drift = (effect.p_value or 0.0 if effect.randomised else paths.p_value(position)) * tests
    effect = replace(
        effect,
        through=(*_moving_members(paths, position), *names(mediators.perturbed.tolist())),
        untried=tuple(names(mediators.unperturbed[:_MOST_NAMED].tolist())),
        untried_count=len(mediators.unperturbed),
        slope=_slope(paths, position, effect.estimate, alpha) if mediators.is_only_path else None,
    )
    obstacles: dict[Obstacle, object] = {
        "loop" if mediators.in_loop else "mediator": len(mediators.perturbed),
        "untried_mediator": len(mediators.unperturbed)
        or (mediators.p_value >= level and not len(mediators.perturbed)),
        "shared_response": beside_drift >= level > (effect.p_value or 0.0) * tests,
    }
    standing = tuple(code for code, stands in obstacles.items() if stands)
    p_value = max(beside_drift, mediators.p_value)
    return Claim((effect.source,), "experiment", p_value, standing, effect=effect)


def _moving_members(paths: PathsToTarget, position: int) -> list[str]:
    """Return the members of a combination that also move the target alone."""
    experiments, contrasts = paths.measurement.experiments, paths.measurement.contrasts
    members = experiments[position].members
    moving = np.flatnonzero(contrasts.p_value[:, paths.feature] < CLEAR).tolist() if members else []
    return [experiments[each].source for each in moving if experiments[each].source in members]


def _slope(
    paths: PathsToTarget, position: int, estimate: Estimate | None, alpha: float
) -> Estimate | None:
    """Return the change in the target for a unit of the source, where that has a meaning."""
    if estimate is None or np.isinf(estimate.value):
        return None
    measurement, source_shift = paths.measurement, None
    columns, contrasts = measurement.experiments[position].columns, measurement.contrasts
    if len(columns) == 1 and paths.is_perturbed(columns[0]):
        cell = position, measurement.feature_of(columns[0])
        source_shift = float(contrasts.shift[cell]), float(np.sqrt(contrasts.variance[cell]))
    return measurement.comparison_of(position).slope(estimate, source_shift, alpha)


def with_order(plan: Plan, measurement: Measurement, columns: Sequence[int]) -> Plan:
    """Return the plan with what the experiments say of these columns."""
    paths = PathsToTarget(measurement, plan.target)
    reasons = {column: _against(paths, plan.target, column) for column in columns}
    return replace(plan, ruled_out={column: reason for column, reason in reasons.items() if reason})


def leaves_any_open(measurement: Measurement, target: int) -> bool:
    """Return whether a screen has any effect on the target that invariance could make direct."""
    paths, p_values = PathsToTarget(measurement, target), measurement.contrasts.p_value
    moving = np.flatnonzero(p_values[:, paths.feature] < LEVEL).tolist()
    sources = {column for each in moving for column in measurement.experiments[each].columns}
    return any(_against(paths, target, column) is None for column in sources - {target})


def _against(paths: PathsToTarget, target: int, column: int) -> Against | None:
    measurement, is_screen = paths.measurement, paths.measurement.study.roles.is_screen
    on_target = measurement.acting_on.get(target, [])
    on_column = measurement.acting_on.get(column, [])
    on_column_alone = [each for each in on_column if each not in on_target]
    moving = [
        each
        for each in on_column_alone
        if measurement.contrasts.p_value[each, paths.feature] < LEVEL
    ]
    if moving:
        return _against_directness(paths, moving, column) if is_screen else None
    # An intervention that leaves its own column's mean alone says nothing: it may change a spread.
    compared = [
        each
        for each in on_column_alone
        if np.isfinite(measurement.contrasts.shift[each, paths.feature])
    ]
    randomised = any(measurement.experiments[each].randomised for each in compared)
    if randomised or _moves(measurement, compared, column):
        return "no_effect"
    if _moves(measurement, [each for each in on_target if each not in on_column], column):
        return "comes_after"
    # Real cells differ in state, which ties genes together and shifts with many perturbations.
    return "untried" if is_screen else None


def _against_directness(paths: PathsToTarget, moving: list[int], column: int) -> Against | None:
    """Judge a gene whose experiment moves the target, at a level that many pass by chance."""
    # A drift, or a guide that is off target, moves the target without the gene's going with it.
    if not paths.goes_with(column):
        return "unrelated"
    # Noise in the counts shrinks a mediator's slope, and its cause then makes up the difference.
    return "mediator" if all(map(paths.is_carried, moving)) else None


def _moves(measurement: Measurement, experiments: list[int], column: int) -> bool:
    """Return whether any of the experiments clearly moves any of a column's features."""
    p_values = measurement.contrasts.p_value[experiments][:, measurement.features_of(column)]
    return bool(p_values.min(initial=1.0) * max(p_values.size, 1) < CLEAR)
