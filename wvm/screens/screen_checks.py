"""Check what can distort the effects of experiments, and say which could not be measured.

Batches, drift and off-target guides are troubles of screens. The checks of lost rows, censoring and
small arms serve trials too.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from wvm.analysis import concerns
from wvm.analysis.claims import Concern, Effect
from wvm.analysis.data_checks import HARMLESS_SHARE
from wvm.analysis.plan import Plan
from wvm.arrays import codes_of
from wvm.errors import listed
from wvm.experiments.measurement import Measurement
from wvm.experiments.mediators import SLACK, PathsToTarget
from wvm.screens.screen_errors import MOST_UNMEASURED
from wvm.significance import SURE
from wvm.study.census import why_lost
from wvm.study.names import is_batch, is_label
from wvm.study.table import MOST_LEVELS


def uneven_batches(
    measurement: Measurement, plan: Plan, effects: list[Effect]
) -> Iterator[Concern]:
    """Warn of a column, named like a batch and not adjusted for, that goes with the experiments.

    Whatever a batch does to the target then passes for an effect of the experiments in it. The
    effects stand, since the batch may do nothing.
    """
    if not any(effect.moves and not effect.randomised for effect in effects):
        return
    names = measurement.once("uneven batches", lambda: _uneven_batches(measurement))
    if names:
        yield concerns.UNEVEN_BATCHES(names=listed(names), setting=",".join(names))


def _uneven_batches(measurement: Measurement) -> list[str]:
    study, roles = measurement.study, measurement.study.roles
    taken = {*roles.adjusted, *roles.experiments.labelling, *roles.targets}
    return [
        column.name
        for position, column in enumerate(study.table.schema.columns)
        if column.part != "matrix"
        and position not in taken
        and position != measurement.replicates.column
        and is_batch(column.name)
        and _is_uneven(measurement, position)
    ]


def _is_uneven(measurement: Measurement, column: int) -> bool:
    """Return whether Pearson's test finds a column's values to depend on the environment."""
    study, rows = measurement.study, measurement.rows
    batches, environments = codes_of(study.table.values[column][rows]), codes_of(study.codes[rows])
    if not (0 < batches.max() < MOST_LEVELS and environments.any()):
        return False
    counts = np.zeros((environments.max() + 1, batches.max() + 1))
    np.add.at(counts, (environments, batches), 1)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(rows)
    pearson = ((counts - expected) ** 2 / expected).sum()
    return bool(chdtrc(environments.max() * batches.max(), pearson) < SURE)


def lost_rows(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    """Count the incomplete rows, which the interventions' effects leave out."""
    study = measurement.study
    lost = ~study.complete | np.isnan(study.table.values[plan.target])
    if study.roles.experiments.interventions and lost.any():
        why = why_lost(study, Plan.declared(study.roles, plan.target), lost)
        yield concerns.INCOMPLETE_ROWS(count=lost.sum(), rows=len(lost), why=why)


def censored_target(
    measurement: Measurement, plan: Plan, effects: list[Effect]
) -> Iterator[Concern]:
    """Warn that a censored target makes the effects too small."""
    table = measurement.study.table
    column = table.schema.columns[plan.target]
    share = table.censored(plan.target).mean() if column.censored else 0.0
    if share > HARMLESS_SHARE:
        yield concerns.CENSORED_TARGET(share=share, target=column.name)


def off_target(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    """Doubt a source whose experiment looks like a knock-down of the target itself.

    It stays upstream, since a regulator that acts through its protein looks the same.
    """
    if plan.target not in measurement.acting_on or not any(effect.moves for effect in effects):
        return
    paths = PathsToTarget(measurement, plan.target)
    moving = {effect.source for effect in effects if effect.moves}
    for position, experiment in enumerate(measurement.experiments):
        if experiment.source in moving and experiment.columns and paths.mimics_target(position):
            yield concerns.OFF_TARGET(name=experiment.source, sources=[experiment.source])


def drift(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    """Warn if most experiments differ from the controls by more than the replicates explain.

    The effects stand, since in a screen of essential genes they are real.
    """
    if not any(effect.moves for effect in effects):
        return
    unexplained = measurement.contrasts.unexplained[:, measurement.feature_of(plan.target)]
    if not unexplained.any():
        return
    typical = np.median(unexplained[unexplained > 0])
    values = measurement.values([plan.target], measurement.rows)
    spread = (MOST_UNMEASURED**2 + typical / np.nanvar(values)) ** 0.5
    if spread > SLACK * MOST_UNMEASURED:
        yield concerns.DRIFT(spread=spread)


def uncompared(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    """Name the possible mediators that cannot be tested, and the sources without an estimate."""
    study = measurement.study
    identifiers = [c for c in study.roles.aside_as("identifier") if c != plan.replicates.column]
    names = [name for name in study.table.names(identifiers) if not is_label(name)]
    if names:
        yield concerns.UNTESTABLE_MEDIATOR(names=listed(names))
    unknown = dict.fromkeys(
        effect.source for effect in effects if not (effect.estimate or _is_one_row_arm(effect))
    )
    if unknown:
        yield concerns.NO_ESTIMATE(names=listed(unknown))


def small_arms(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    """Warn of an arm that has a single row, or no events."""
    for effect in effects:
        if _is_one_row_arm(effect):
            yield concerns.ONE_ROW_ARM(name=effect.source, arm=effect.arm)
        elif (
            effect.randomised
            and effect.arm
            and effect.ratio
            and 0 in (effect.mean, effect.reference_mean)
            and effect.ratio.value in (0, np.inf)
        ):
            eventless = effect.reference if effect.ratio.value else effect.arm
            yield concerns.ARM_WITHOUT_EVENTS(arm=eventless)


def _is_one_row_arm(effect: Effect) -> bool:
    return effect.randomised and bool(effect.arm) and effect.rows == 1
