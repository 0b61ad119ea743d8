"""Gather what `intervened`, `randomised` and `controls` say about a study's experiments."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from wvm.core.levels import MANY_SOURCES
from wvm.data.columns.identifiers import whole_values
from wvm.data.columns.named_columns import NamedColumns
from wvm.data.experiments.arms import randomised
from wvm.data.experiments.intervened_auto import from_labels
from wvm.data.experiments.intervened_mapping import from_mapping
from wvm.data.experiments.records import Experiments
from wvm.data.labels.named_controls import NamedControls
from wvm.data.labels.strata import Labelling
from wvm.data.tables.table import Table
from wvm.errors import RAW_COUNTS
from wvm.settings import Settings


class Declared(NamedTuple):
    intervened: dict[int, tuple[int, ...]]  # a column's environments, under every threshold
    experiments: Experiments  # only the controls, unless the experiment route runs
    warnings: list[str]


def declared(
    table: Table, named: NamedColumns, labelling: Labelling, settings: Settings
) -> Declared:
    controls = NamedControls(settings.controls)
    found, warnings = _interventions(table, named, labelling, controls, settings)
    intervened = {i.column: i.environments for i in found.interventions if i.column is not None}
    warnings += _count_warnings(table, intervened)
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
    return from_labels(schema, columns, labelling, controls, settings)


def is_screen(acted_on: Collection[int]) -> bool:
    return len(acted_on) >= MANY_SOURCES


def _count_warnings(table: Table, acted_on: Collection[int]) -> list[str]:
    """Return a warning if a screen in a plain table holds raw counts.

    For AnnData, the reader gives that warning.
    """
    if not is_screen(acted_on) or not all(_holds_counts(table, column) for column in acted_on):
        return []
    remedy = "Name the genes in 'log', and each cell's total in both 'log' and 'adjust_for'."
    return [f"The genes hold {RAW_COUNTS} {remedy}"]


def _holds_counts(table: Table, position: int) -> bool:
    values = table.values[position]
    plain = table.schema.columns[position].part == "table"
    return plain and whole_values(values) > 2 and not (values < 0).any()
