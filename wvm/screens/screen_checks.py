"""Interventions that fall unevenly into batches which nothing adjusts for.

Whatever a batch does to the target then passes for an effect of the experiments in it. The effects
stand, since the batch may do nothing, but under a warning.

What can distort the experiments' effects on a target, and which could not be measured.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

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
    if not any(effect.moves and not effect.randomised for effect in effects):
        return
    names = measurement.once("uneven batches", lambda: _uneven_batches(measurement))
    if names:
        yield Concern(
            "batches",
            "warning",
            f"The experiments and the controls fall unevenly into {listed(names)}. If that moves "
            "the target, it can pass for their effect.",
            f"Set adjust_for: {','.join(names)}.",
            place="first",
        )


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
    study = measurement.study
    lost = ~study.complete | np.isnan(study.table.values[plan.target])
    if study.roles.experiments.interventions and lost.any():
        yield Concern(
            "rows",
            "warning",
            f"{lost.sum():,} of {len(lost):,} rows are left out of the effects, for having "
            f"{why_lost(study, Plan.declared(study.roles, plan.target), lost)}.",
            "The effects hold for the other rows, and only if those are still comparable.",
            routes=("experiment",),
        )


def censored_target(
    measurement: Measurement, plan: Plan, effects: list[Effect]
) -> Iterator[Concern]:
    table = measurement.study.table
    column = table.schema.columns[plan.target]
    share = table.censored(plan.target).mean() if column.censored else 0.0
    if share > HARMLESS_SHARE:
        yield Concern(
            "censoring",
            "warning",
            f"{share:.0%} of '{column.name}' is censored, as by a limit of detection, and stands "
            "at its bound. The effects' tests hold, but their sizes are too small.",
            "Report them as effects on the recorded values.",
            place="first",
            routes=("experiment",),
        )


def off_target(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    """Doubt a source whose experiment looks like a knock-down of the target itself.

    It stays upstream, since a regulator that acts through its protein looks the same.
    """
    if plan.target not in measurement.acting_on or not any(one.moves for one in effects):
        return
    paths = PathsToTarget(measurement, plan.target)
    moving = {effect.source for effect in effects if effect.moves}
    for position, experiment in enumerate(measurement.experiments):
        if experiment.source in moving and experiment.columns and paths.mimics_target(position):
            yield Concern(
                "off target",
                "warning",
                f"Acting on '{experiment.source}' moves this gene nearly as far as acting on the "
                f"gene itself, yet among cells treated alike it does not go with "
                f"'{experiment.source}'. A regulator that works through its protein looks like "
                f"that, but so does a guide for '{experiment.source}' that is off target.",
                "So the effect is not called direct. If it rests on one guide, try a second.",
                place="first",
                sources=(experiment.source,),
                doubt="off_target",
            )


def drift(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    """Warn if most experiments differ from the controls by more than the replicates explain.

    The effects stand, since in a screen of essential genes they are real.
    """
    if not any(effect.moves for effect in effects):
        return
    unexplained = measurement.contrasts.unexplained[:, measurement.feature_of(plan.target)].max()
    if not unexplained:
        return
    values = measurement.values([plan.target], measurement.rows)
    spread = (MOST_UNMEASURED**2 + unexplained / np.nanvar(values)) ** 0.5
    if spread > SLACK * MOST_UNMEASURED:
        yield Concern(
            "drift",
            "warning",
            f"Even the typical experiment moves the target, by about {spread:.1f} deviations. "
            "That is a response that many share, or a drift between them. If it is drift, the "
            "effects with the reason shared_response are false.",
            "Label the controls' guides or batches apart, so that drift can be measured, or "
            "name the batch in 'adjust_for'.",
        )


def uncompared(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    study = measurement.study
    blind = [c for c in study.roles.aside_as("identifier") if c != plan.replicates.column]
    names = [name for name in study.table.names(blind) if not is_label(name)]
    if names:
        yield Concern(
            "uncompared",
            "warning",
            f"Whether {listed(names)} mediates an effect cannot be tested.",
            "If it could, read direct as upstream.",
            routes=("experiment",),
            if_found=True,
        )
    unknown = dict.fromkeys(
        effect.source for effect in effects if not (effect.estimate or _is_slip(effect))
    )
    if unknown:
        yield Concern(
            "uncompared",
            "warning",
            f"No effect could be estimated for {listed(unknown)}: there are no controls, too "
            "few replicates, no noise, or no rows that what is adjusted for leaves comparable.",
            "Check 'controls', 'subject' and 'adjust_for'.",
        )


def small_arms(measurement: Measurement, plan: Plan, effects: list[Effect]) -> Iterator[Concern]:
    for effect in effects:
        if _is_slip(effect):
            text = f"'{effect.source}' is '{effect.arm}' in one row, which gives no estimate."
            yield Concern("small arm", "warning", text, "Is it a slip? If so, correct it.", "above")
        elif effect.randomised and effect.ratio and effect.ratio.value in (0, np.inf):
            spared = effect.reference if effect.ratio.value else effect.arm
            text = f"The arm '{spared}' has no events, so its ratio has a bound and no estimate."
            yield Concern("small arm", "warning", text, "Report the counts, and that bound.")


def _is_slip(effect: Effect) -> bool:
    return effect.randomised and bool(effect.arm) and effect.rows == 1
