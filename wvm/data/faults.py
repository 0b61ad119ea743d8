"""Refuse the columns that cannot be used, all at once, so that one round of mending will do."""

from collections.abc import Iterable

import numpy as np

from wvm.core.arrays import Flags
from wvm.data.table import Table
from wvm.errors import EXCLUDING, InputError, examples, listed

_MOST_FAULTS_SHOWN = 4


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
    _refuse(faults)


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
