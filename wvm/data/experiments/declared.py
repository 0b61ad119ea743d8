"""Gather what `intervened`, `randomised` and `controls` say about a study's experiments."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from wvm.core.arrays import Integers
from wvm.core.levels import MANY_SOURCES
from wvm.data.columns.named_columns import NamedColumns
from wvm.data.experiments import concerns
from wvm.data.experiments.arms import randomised
from wvm.data.experiments.design import from_design
from wvm.data.experiments.intervened_auto import from_labels
from wvm.data.experiments.intervened_mapping import against_backgrounds, from_mapping
from wvm.data.experiments.records import Experiments
from wvm.data.labels.named_controls import NamedControls
from wvm.data.labels.strata import Labelling
from wvm.data.tables.table import Table
from wvm.settings import Settings

_EDIT_THE_GUESS = (
    "A run writes how it read each label to design.guess.tsv (in Python, graph.design): correct a "
    "copy, and give it as 'design'."
)


class Declared(NamedTuple):
    intervened: dict[int, tuple[int, ...]]  # a column's environments, under every threshold
    experiments: Experiments  # only the controls, unless the experiment route runs
    warnings: list[str]


def declared(
    table: Table, named: NamedColumns, labelling: Labelling, codes: Integers, settings: Settings
) -> Declared:
    controls = NamedControls(settings.controls)
    found, warnings = _interventions(table, named, labelling, controls, settings)
    intervened: dict[int, tuple[int, ...]] = {}
    for one in found.interventions:
        if one.column is not None:
            intervened[one.column] = (*intervened.get(one.column, ()), *one.environments)
    if found.interventions:
        warnings += (
            concerns.opposite_pushes(table, codes, found) if settings.wants_experiments else ()
        )
        if found.guessed and warnings:
            warnings[-1] += f" {_EDIT_THE_GUESS}"
        found = replace(found, guessed=found.guessed if warnings else ())
        warnings += concerns.raw_counts(table, named)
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
        arms, own_warnings = randomised(table, column, controls)
        found = replace(found, randomised=(*found.randomised, arms))
        warnings += own_warnings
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


def is_screen(acted_on: Collection[int]) -> bool:
    return len(acted_on) >= MANY_SOURCES
