"""Gather a study's experiments from the settings `intervened`, `randomised` and `controls`.

It also warns where the values contradict what was declared: raw counts that `counts` does not
name, and labels of one source that move it in opposite directions.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wvm.arrays import Integers
from wvm.errors import RAW_COUNTS, listed
from wvm.screens.control_labels import Labelling, NamedControls
from wvm.screens.design import from_design, from_labels
from wvm.screens.intervened import against_backgrounds, from_mapping
from wvm.settings import Settings
from wvm.significance import CLEAR_DEVIATIONS, ENOUGH_ROWS, MANY_SOURCES
from wvm.study.named_columns import NamedColumns
from wvm.study.replicates import Experiments
from wvm.study.table import COUNTS_SCALE, Table
from wvm.trials.arms import randomised

_EDIT_THE_GUESS = (
    "A run writes how it read each label to design.guess.tsv (in Python, graph.design): correct a "
    "copy, and give it as 'design'."
)


class Declared(NamedTuple):
    intervened: dict[int, tuple[int, ...]]  # the environments that act on each column
    experiments: Experiments  # only the controls, unless the experiment route runs
    warnings: list[str]


def declared(
    table: Table, named: NamedColumns, labelling: Labelling, codes: Integers, settings: Settings
) -> Declared:
    """Return the declared experiments. `codes` is (rows,), and gives each row's environment."""
    controls = NamedControls(settings.controls)
    found, warnings = _interventions(table, named, labelling, controls, settings)
    intervened: dict[int, tuple[int, ...]] = {}
    for intervention in found.interventions:
        if (acted_on := intervention.column) is not None:
            intervened[acted_on] = (*intervened.get(acted_on, ()), *intervention.environments)
    if found.interventions:
        warnings += _opposite_shifts(table, codes, found) if settings.wants_experiments else ()
        if found.guessed and warnings:
            warnings[-1] += f" {_EDIT_THE_GUESS}"
        found = replace(found, guessed=found.guessed if warnings else ())
        warnings += _raw_counts(table, named)
    if not found.from_labels:
        found = against_backgrounds(found)
    unused = Experiments(controls=found.controls)
    if settings.randomised and not settings.wants_experiments:
        warnings.append(
            f"Setting 'randomised' is not used by the {settings.threshold} threshold. "
            "To compare the arms, use threshold: guarded."
        )
        return Declared(intervened, unused, warnings)
    found = replace(found, labelling=tuple(named.labelling))
    for column in named.randomised:
        arms, arm_warnings = randomised(table, column, controls)
        found = replace(found, randomised=(*found.randomised, arms))
        warnings += arm_warnings
    kinds = {"environment": settings.intervened, "arm": settings.randomised}
    controls.require_matched(" or ".join(kind for kind, given in kinds.items() if given))
    return Declared(intervened, found if settings.wants_experiments else unused, warnings)


def _interventions(
    table: Table,
    named: NamedColumns,
    labelling: Labelling,
    controls: NamedControls,
    settings: Settings,
) -> tuple[Experiments, list[str]]:
    if not settings.intervened:
        return Experiments(guides=tuple(labelling.labels)), []
    if isinstance(settings.intervened, dict):
        return from_mapping(table, named.lone_target, labelling, controls, settings)
    schema, apart = table.schema, {*named.labelling, *named.subject, *named.adjusted}
    columns = {
        name: position
        for name, position in schema.positions.items()
        if position not in apart and name not in schema.annotations
    }
    if schema.design:
        return from_design(schema, columns, labelling, controls)
    return from_labels(schema, columns, labelling, controls, settings)


def is_screen(
    acted_on: Collection[int], experiments: Experiments, targets: Collection[int]
) -> bool:
    """Return whether the study acts on many of its columns, or has many sources and targets.

    A source that is no column acts on its targets directly, as far as the table shows, so many
    such sources leave few targets with an invariant mechanism.
    """
    sources = {intervention.source for intervention in experiments.interventions}
    return max(len(acted_on), min(len(sources), len(targets))) >= MANY_SOURCES


def _raw_counts(table: Table, named: NamedColumns) -> Iterator[str]:
    """Warn if a plain table holds raw counts and no depth. For AnnData, the reader does."""
    columns = table.schema.columns
    numbers = [
        c for c in named.offered if columns[c].kind == "number" and columns[c].part == "table"
    ]
    sample = numbers[:: max(len(numbers) // ENOUGH_ROWS, 1)]
    has_depth = any(columns[c].kind == "number" for c in named.adjusted)
    if len(sample) >= MANY_SOURCES and all(_holds_counts(table, c, has_depth) for c in sample):
        yield f"The columns hold {RAW_COUNTS} Name them in 'counts' (--counts '*')."


def _holds_counts(table: Table, position: int, has_depth: bool) -> bool:
    scale, values = table.schema.columns[position].scale, table.values[position]
    if scale == COUNTS_SCALE or (scale and has_depth):
        return False
    counts = np.expm1(values) if scale else values
    return not ((counts < 0) | (np.abs(counts - counts.round()) > 1e-6)).any()


def _opposite_shifts(table: Table, codes: Integers, found: Experiments) -> Iterator[str]:
    """Warn of a source whose column is clearly raised by some labels and lowered by others."""
    guides = found.guide_codes()
    labels = np.where(codes < 0, -1, guides[codes])
    controls = np.flatnonzero(np.isin(codes, found.controls))
    opposed = [
        i.source
        for i in found.interventions
        if i.column is not None
        and _are_opposed(table, i.column, labels, {*guides[list(i.environments)]}, controls)
    ]
    if opposed:
        yield (
            f"Some labels raise {listed(opposed)} and others lower it, yet they are averaged as "
            "one experiment. If they are an activator and an inhibitor, give each its direction in "
            "'design'."
        )


def _are_opposed(
    table: Table, column: int, labels: Integers, guides: Collection[int], controls: Integers
) -> bool:
    if len(guides) < 2:
        return False
    values, rows = table.values[column], np.flatnonzero(np.isin(labels, list(guides)))
    rows, baseline = rows[~np.isnan(values[rows])], values[controls][~np.isnan(values[controls])]
    if len(baseline) < 2 or not len(rows):
        return False
    which, sizes = np.unique(labels[rows], return_inverse=True, return_counts=True)[1:]
    shifts = np.bincount(which, values[rows]) / sizes - baseline.mean()
    # The rise and the fall must each be significant, and at least a quarter of the shifts' range.
    margin = CLEAR_DEVIATIONS * baseline.std(ddof=1) * np.sqrt(1 / sizes + 1 / len(baseline))
    margin = np.maximum(margin, np.ptp(shifts) / 4)
    return bool((shifts > margin).any() and (shifts < -margin).any())
