"""Refuse the columns that cannot be used, all at once, so that one round of mending will do."""

from collections.abc import Iterable

import numpy as np

from wvm.core.arrays import Flags, Floats
from wvm.data.tables.table import Table
from wvm.errors import EXCLUDING, InputError, examples, listed

_MOST_FAULTS_SHOWN = 4
# A cell that is so many times its column's upper quartile is a placeholder, such as 1e30.
_TIMES_THE_USUAL = 1e12


def require_sound(table: Table, *positions: int) -> None:
    faults = {}
    for position in positions:
        column = table.schema.columns[position]
        if column.fault:
            faults[column.name] = column.fault
            continue
        infinite = np.isinf(table.values[position])
        if infinite.any():
            faults[column.name] = (
                f"Column '{column.name}' is infinite at {_places(table, infinite)}. "
                f"Correct or empty those cells, or {EXCLUDING}."
            )
            continue
        absurd = _absurd(table.values[position])
        if absurd.any():
            faults[column.name] = (
                f"Column '{column.name}' is {table.values[position][absurd][0]:.3g} at "
                f"{_places(table, absurd)}, which is too large to calculate with beside its other "
                "values. Correct it, list it in 'missing_values', or name the column in 'log'."
            )
    _refuse(faults)


def _absurd(values: Floats) -> Flags:
    """Return the cells beside which the rest of their column would be lost in rounding."""
    sizes = np.abs(values)
    if not (sizes > _TIMES_THE_USUAL).any():
        return np.zeros(len(values), bool)
    usual = np.quantile(sizes[sizes > 0], 0.75, method="lower")
    return sizes / _TIMES_THE_USUAL > max(usual, 1.0)


def require_filled(table: Table, *positions: int) -> None:
    faults = {}
    for name, position in zip(table.names(positions), positions, strict=True):
        empty = np.isnan(table.values[position])
        if empty.any():
            faults[name] = (
                f"Column '{name}' is empty at {_places(table, empty)}. "
                "Fill it, or set missing: drop."
            )
    _refuse(faults)


def _places(table: Table, cells: Flags) -> str:
    return examples(map(table.place, np.flatnonzero(cells).tolist()), int(cells.sum()), "cells")


def _refuse(faults: dict[str, str]) -> None:
    if not faults:
        return
    names, texts = list(faults), list(faults.values())[:_MOST_FAULTS_SHOWN]
    sentences = [f"{len(names):,} columns have faults."] if len(names) > 1 else []
    sentences += _each_remedy_once(texts)
    if len(names) > _MOST_FAULTS_SHOWN:
        sentences.append(f"The others are {listed(names[_MOST_FAULTS_SHOWN:], 20)}.")
    raise InputError(" ".join(sentences))


def _each_remedy_once(texts: list[str]) -> Iterable[str]:
    parts = [text.rpartition(". ") for text in texts]
    for position, (fault, _, remedy) in enumerate(parts):
        later = any(remedy == other[2] for other in parts[position + 1 :])
        yield f"{fault}." if fault and later else texts[position]
