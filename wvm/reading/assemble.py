"""Stack the sheets of one study into a typed table."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.data.names import folded, resolve
from wvm.data.table import Schema, Source, Table
from wvm.errors import EXCLUDING, listed
from wvm.reading.columns import Part, label_column, typed_column
from wvm.reading.logarithms import take_logarithm
from wvm.reading.missing_codes import named_codes
from wvm.reading.numbers import marks_shown
from wvm.reading.sheet import Sheet, require_within_limits
from wvm.settings import Settings

_MOST_NOTES = 20


def assemble(sheets: list[Sheet], labels: list[str], settings: Settings) -> Table:
    notes = [f"{sheet.source}: {note}." for sheet in sheets for note in sheet.notes]
    names = _match_headers(sheets, notes)
    sources = [
        Source(s.source, label, len(s.lines)) for s, label in zip(sheets, labels, strict=True)
    ]
    lines = np.concatenate([sheet.lines for sheet in sheets])
    schema = Schema((), tuple(sources))
    require_within_limits(schema.origin, len(lines), len(names))
    table = Table(schema, np.empty((len(names), len(lines))), lines)
    where = f"no column in {schema.origin} named"
    labelling = resolve(settings.environment, names, "environment", where)
    labelling += resolve([settings.subject or ""], names, "subject", where)
    logged = set(resolve(settings.log, names, "log", where))
    missing = named_codes(settings.missing_values, names)
    marks = [_decimal_mark(sheet) for sheet in sheets]

    columns = []
    for position, name in enumerate(names):
        parts = [
            Part(
                sheet.columns.get(name, np.full(len(sheet.lines), np.nan)),
                settings.decimal,
                mark,
                sheet.comma_likely,
            )
            for sheet, mark in zip(sheets, marks, strict=True)
        ]
        if name in labelling:
            column, table.values[position], note = label_column(name, parts, missing[name])
        else:
            column, table.values[position], note = typed_column(
                name, parts, table.place, missing[name]
            )
        # A pattern passes over the columns that hold no numbers.
        if name in logged and (column.kind == "number" or name in settings.log):
            column = take_logarithm(column, table.values[position], table.place)
        columns.append(replace(column, fault=_header_fault(name, sheets) or column.fault))
        if note:
            notes.append(f"In column '{name}', {note}.")
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"And {len(notes) - _MOST_NOTES:,} more notes like these."]
    return replace(table, schema=Schema(tuple(columns), tuple(sources), tuple(notes)))


def _match_headers(sheets: list[Sheet], notes: list[str]) -> list[str]:
    """Rename columns that differ from an earlier sheet's only in case or spacing."""
    names = dict.fromkeys(sheets[0].columns)
    for sheet in sheets[1:]:
        absent = [name for name in names if name not in sheet.columns]
        counts = Counter(map(folded, absent))
        free = {folded(name): name for name in absent if counts[folded(name)] == 1}
        renamed = {
            n: free.pop(folded(n)) for n in sheet.columns if n not in names and folded(n) in free
        }
        sheet.columns = {renamed.get(name, name): cells for name, cells in sheet.columns.items()}
        if renamed:
            notes.append(
                f"{sheet.source}: {listed(renamed)} matched to {listed(renamed.values())}."
            )
        elif list(sheet.columns) != list(names) and set(sheet.columns) == set(names):
            notes.append(
                f"{sheet.source}: the columns are in another order, and were matched by name."
            )
        names |= dict.fromkeys(sheet.columns)
    return list(names)


def _header_fault(name: str, sheets: list[Sheet]) -> str:
    for sheet in sheets:
        if name not in sheet.columns:
            return (
                f"{sheet.source} has no column '{name}', as other files do. Add it, or {EXCLUDING}."
            )
        if name in sheet.faults:
            return sheet.faults[name]
    return ""


def _decimal_mark(sheet: Sheet) -> str | None:
    """The one mark that a sheet shows, for its columns that show none themselves."""
    text = [cells for cells in sheet.columns.values() if isinstance(cells, pa.LargeStringArray)]
    shown = set().union(*(marks_shown(pc.utf8_trim_whitespace(cells)) for cells in text[:200]))
    return shown.pop() if len(shown) == 1 else None
