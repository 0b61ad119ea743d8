"""Tell the columns of `environment` that hold perturbations from those that hold conditions."""

from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from wvm.core.arrays import Integers
from wvm.data.labels.named_controls import NamedControls
from wvm.data.labels.reader import LabelReader
from wvm.data.tables.table import Table


class Labelling(NamedTuple):
    """The environments' labels, and what they are made of."""

    labels: list[str]
    cells: dict[
        int, list[str]
    ]  # if there are several columns, each one's value in each environment

    @classmethod
    def of(
        cls, table: Table, columns: list[int], labels: list[str], codes: Integers
    ) -> "Labelling":
        if len(columns) < 2:
            return cls(labels, {})
        present, rows = np.unique(codes, return_index=True)
        cells = {}
        for column in columns:
            levels = table.schema.columns[column].levels
            cells[column] = [levels[int(code)] for code in table.values[column][rows[present >= 0]]]
        return cls(labels, cells)

    def guides(self, strata: Collection[int]) -> list[str]:
        """Return each environment's label without its strata."""
        if not strata:
            return self.labels
        kept = [values for column, values in self.cells.items() if column not in strata]
        return [" / ".join(values) for values in zip(*kept, strict=True)]


def strata_by_labels(
    labelling: Labelling, reader: LabelReader, controls: tuple[str, ...]
) -> tuple[int, ...]:
    """Return the columns whose values are not the perturbations.

    One match may be chance, as the condition Rest is no knock-down of REST. A second column holds
    perturbations too if most of its values name columns, as where each cell has two guides.
    """
    merits, holding = {}, set()
    for column, values in labelling.cells.items():
        reading = reader.read(dict.fromkeys(values))
        sources = reading.all_sources()
        genes = len(sources & reader.known.names)
        has_control = () in reading.sources.values()
        named = bool(NamedControls(controls).among(reading.parts))
        merits[column] = (genes if genes > 1 else 0, named, has_control, genes, len(reading.parts))
        if genes > 1 and 2 * genes > len(sources):
            holding.add(column)
    if merits:
        best = max(merits.values())
        # Where only a control's word speaks for each of several columns, none is preferred.
        tied = [column for column, own in merits.items() if own[:4] == best[:4] == (0, 0, 1, 0)]
        holding.update(tied or [max(merits, key=merits.__getitem__)])
    return tuple(column for column in merits if column not in holding)


def strata_by_actions(labelling: Labelling, actions: Sequence[Hashable]) -> tuple[int, ...]:
    """Return the other columns, if one alone tells what each environment acts on."""
    telling = [
        column
        for column, values in labelling.cells.items()
        if len(set(zip(values, actions, strict=True))) == len(set(values))
    ]
    if not telling:
        return ()
    holder = min(telling, key=lambda column: len(set(labelling.cells[column])))
    return tuple(column for column in labelling.cells if column != holder)
