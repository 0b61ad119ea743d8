"""Make one column of labels from several: `subject: site,plot`, or `site:block` in `adjust_for`.

The new column holds each combination that occurs, so later stages see an ordinary category. Its
parts keep their types, because one of them may be a randomised dose.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from wvm.arrays import Floats, codes_of, first_rows
from wvm.settings import Settings
from wvm.study.names import ENVIRONMENT, UnknownNameError, resolve
from wvm.study.table import Column


@dataclass(frozen=True)
class Nesting:
    """The columns to add, and the subject. A part that names no column stands for the files."""

    parts: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by the new column's name
    subject: str = ""  # a column that was read, or a new column

    @property
    def members(self) -> set[str]:
        """The names of all the new columns' parts."""
        return set().union(*self.parts.values())


def nesting_of(settings: Settings, names: list[str], annotations: Collection[str]) -> Nesting:
    """Return the columns that `adjust_for` and `subject` ask for.

    An unknown name is left for the `split` stage to report, after the target's faults.
    """
    known = names if settings.split_on else [*names, ENVIRONMENT]

    def columns(parts: Sequence[str]) -> tuple[str, ...]:
        if ENVIRONMENT in parts and ENVIRONMENT not in names and settings.environment:
            at, labelling = parts.index(ENVIRONMENT), settings.environment
            parts = [*parts[:at], *resolve(labelling, names, "environment"), *parts[at + 1 :]]
        return tuple(dict.fromkeys(parts))

    adjusted = _joined_by_colons(settings.adjust_for, known, "adjust_for")
    added = {name: columns(parts) for name, parts in adjusted.items()}
    joined, found = _joined_by_colons(settings.subject, known, "subject"), list[str]()
    for among in (annotations, [*known, *joined]):
        with suppress(UnknownNameError):
            found = found or resolve(settings.subject, among, "subject", by_name={ENVIRONMENT})
    unit = columns([part for name in found for part in joined.get(name, [name])])
    if len(unit) < 2:
        return Nesting(added, unit[0] if unit and unit[0] in names else "")
    name = ":".join(unit)
    while name in names:
        name += "_"
    return Nesting(added | {name: unit}, name)


def _joined_by_colons(given: Sequence[str], known: list[str], setting: str) -> dict[str, list[str]]:
    """Return the parts of each name that holds a colon, unless a column has that name."""
    found: dict[str, list[str]] = {}
    while True:
        try:
            resolve(given, [*known, *found], setting)
        except UnknownNameError as unknown:
            name = unknown.name
        else:
            return found
        try:
            found[name] = resolve([name], known, setting, "no column named", separator=":")
        except UnknownNameError:
            # Beside a real column the slip is in a part, and otherwise in the whole name.
            if any(piece.strip() in known for piece in name.split(":")):
                raise
            return found
        if not found[name]:
            return {other: parts for other, parts in found.items() if parts}


def nested_column(
    name: str, parts: Sequence[tuple[Column, Floats]], is_subject: bool
) -> tuple[Column, Floats]:
    """Return the combinations of some columns of labels. A row that lacks a label has none."""
    labels = np.array([codes for _, codes in parts])
    known = ~np.isnan(labels).any(axis=0)
    combined = codes_of(*labels[:, known])
    levels = tuple(
        ":".join(column.levels[code] for (column, _), code in zip(parts, cell, strict=True))
        for cell in labels[:, known][:, first_rows(combined)].T.astype(int).tolist()
    )
    values = np.full(len(known), np.nan)
    values[known] = combined
    fault = next((column.fault for column, _ in parts if column.fault), "")
    if not is_subject and 2 * (np.bincount(combined) == 1).sum() > len(combined):
        fault = fault or (
            f"Setting 'adjust_for': most rows are alone in their '{name}', so nothing is left to "
            "compare them with. A colon joins labels, as in site:block. To adjust for each "
            "column, join them by a comma."
        )
    parts_names = tuple(column.name for column, _ in parts)
    return Column(name, "text", levels, fault, nests=parts_names), values
