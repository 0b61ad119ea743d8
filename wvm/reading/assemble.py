"""Stack a study's sheets into one typed table.

Columns are matched by name, and each is typed from its cells in all the sheets. The settings
`missing_values`, `categories`, `log`, `counts`, `time` and `design` take effect here. A time in
parts, and labels that nest, each get a derived column after the columns that were read.
"""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from wvm.arrays import Floats
from wvm.errors import EXCLUDING, InputError, listed
from wvm.reading import limits, numbers
from wvm.reading.cells import Part, labelled, parts_of
from wvm.reading.column_types import Place, category_column, label_column, typed_column
from wvm.reading.counts import Normalisation
from wvm.reading.missing_codes import NO_CODES, codes_seen_elsewhere, named_codes
from wvm.reading.nested import nested_column, nesting_of
from wvm.reading.sheet import Deferred, Sheet, tidy
from wvm.reading.times import TimePart, looks_like_stamps, time_of
from wvm.settings import Settings
from wvm.study.names import ENVIRONMENT, UnknownNameError, folded, resolve
from wvm.study.table import Column, ColumnsOnDisk, DesignRow, Schema, Source, Table

_MOST_NOTES = 20
# Digits count as a serial number only if they are called so, or are many and stand in brackets.
# Elsewhere they tell genes, doses or depths apart.
_OF_ONE_LOGGER = re.compile(
    r"(?i)\b(s/n|sn|serial( ?(no|number))?)[ .:#]+[a-z]*\d{4,}"
    r"|(?<=[ :#(])\d{7,}(?=[^(]*\))"
    r"|\b(gmt|utc) ?[+-]\d\d:?\d\d"
)

_DESIGN_COLUMNS = ("label", "source", "direction", "dose", "control")
_NO_FOR_YES = {"y": "N", "yes": "No"}


def assemble(sheets: list[Sheet], labels: list[str], settings: Settings) -> Table:
    """Return the sheets as one table. `labels` holds each sheet's name as an environment."""
    notes = _notes_of(sheets)
    names = _match_headers(sheets, notes)
    sources = [
        Source(s.source, label, len(s.lines), "column" if s.transposed else "row")
        for s, label in zip(sheets, labels, strict=True)
    ]
    lines = np.concatenate([sheet.lines for sheet in sheets])
    schema = Schema((), tuple(sources))
    is_matrix = any(sheet.annotations is not None for sheet in sheets)
    annotations = {name for sheet in sheets for name in sheet.annotations or ()}
    nesting = nesting_of(settings, names, annotations)
    label_names = {nesting.subject}
    with suppress(UnknownNameError):  # The `split` stage reports it, after the target's faults.
        label_names.update(resolve(settings.environment, names, ""))
    where = f"no column in {schema.origin} named"
    counted = set(resolve(settings.counts, names, "counts", where, annotations)) - label_names
    logged = set(resolve(settings.log, names, "log", where, annotations))
    adjusted = _adjusted_columns(settings, names, annotations) if counted else set()
    counted -= adjusted | nesting.members
    logged -= counted
    categories = _category_columns(settings, names, annotations, where)
    timed = resolve(settings.time_columns, names, "time", where, annotations)
    counted, logged = counted - {*timed}, logged - {*timed}
    # A time gets a new column if it has parts, or if its column must also serve as labels.
    adds_time = len(timed) > 1 or not {*label_names, *categories}.isdisjoint(timed)
    width = len(names) + adds_time + len(nesting.parts) + bool(settings.counts)
    table = Table(schema, _allocate(schema.origin, width, len(lines), is_matrix, settings), lines)
    time_parts: dict[str, TimePart] = {}
    files = np.repeat(np.arange(len(sheets), dtype=float), [source.rows for source in sources])
    nested_parts = {ENVIRONMENT: (Column(ENVIRONMENT, "text", tuple(labels)), files)}
    missing = named_codes(settings.missing_values, names)
    cells = [parts_of(sheet, settings.decimal) for sheet in sheets]

    def scaled(column: Column, values: Floats, place: Place) -> Column:
        # A pattern passes over the columns that hold no numbers.
        if column.name in logged and (column.kind == "number" or column.name in settings.log):
            logarithm = _take_logarithm(column, values, place)
            return replace(logarithm, fault=column.fault or logarithm.fault)
        return column

    # The first pass gives each column its type.
    columns, places = [], []
    for position, name in enumerate(names):
        parts, remarks, place = [], [], table.place
        fallback_labels = next((s.labels[name] for s in sheets if name in s.labels), None)
        # A gene's count of 99 is a real value, and not a code for a missing one.
        if name in counted or (is_matrix and name not in annotations):
            missing[name] = missing[name] or [NO_CODES]
        for sheet, sheet_parts in zip(sheets, cells, strict=True):
            part = sheet_parts.pop(name, None) or Part(np.full(len(sheet.lines), np.nan))
            if isinstance(part.cells, Deferred):
                part = replace(part, cells=np.asarray(part.cells))
            value_labels = sheet.labels.get(name, fallback_labels)
            if value_labels:
                stored, missing[name], remark = labelled(part.cells, value_labels, missing[name])
                part, remarks = replace(part, cells=stored), [remark]
            parts.append(part)
        if any(name in sheet.cell_lines for sheet in sheets):
            cell_lines = np.concatenate([s.cell_lines.get(name, s.lines) for s in sheets])
            place = partial(table.place, lines=cell_lines)
        if name in label_names:
            column, values, note = label_column(name, parts, missing[name])
        elif name in categories:
            column, values, note = category_column(name, parts, missing[name])
        else:
            column, values, note = typed_column(name, parts, place, missing[name])
        if name in nesting.members:
            is_label = name in (*label_names, *nesting.parts.get(nesting.subject, ()))
            read = label_column if is_label else category_column
            as_labels, codes, remark = read(name, parts, missing[name])
            nested_parts[name] = replace(as_labels, fault=_header_fault(name, sheets)), codes
            remarks += [remark] if remark != note else []
        if name in timed:
            typed, cell_values, _ = typed_column(name, parts, place, missing[name])
            typed = replace(typed, fault=_header_fault(name, sheets) or typed.fault)
            time_parts[name] = TimePart(typed, cell_values, _text_of(parts), place)
            if not adds_time:
                (column, values), note = time_of(name, [time_parts[name]]), ""
        elif not (is_matrix or settings.time or name in label_names or column.kind == "date"):
            written = None if column.kind == "number" else _text_of(parts)
            column = replace(column, has_stamps=looks_like_stamps(column, values, written))
        if name not in label_names and _is_yes_flag(column, values):
            column, values, remark = _with_no_filled_in(column, values)
            remarks.append(remark)
        places.append(place)
        if len(column.levels) > 2:
            column = replace(column, order=_declared_order(parts, column.levels))
        if is_matrix:
            column = replace(column, part="annotation" if name in annotations else "matrix")
        column = replace(column, fault=_header_fault(name, sheets) or column.fault)
        # A column without missing codes skips the second pass, so that a gene is written once.
        if missing[name] == [NO_CODES]:
            values = np.array(values, float)
            column = scaled(column, values, place)
        table.values[position] = values
        columns.append(column)
        notes += [f"In column '{name}', {text}." for text in (*remarks, note) if text]
    # In the second pass, a code that is suspected in one column is sought in all the others.
    suspected = {
        code.value for column in columns if column.kind == "number" for code in column.codes
    }
    for position, column in enumerate(columns):
        if missing[column.name] == [NO_CODES] or column.name in timed:
            continue
        values = np.array(table.values[position])
        if column.kind == "number":
            others = sorted(suspected - {code.value for code in column.codes})
            column = replace(column, codes=(*column.codes, *codes_seen_elsewhere(values, others)))
        columns[position] = scaled(column, values, places[position])
        if columns[position].scale:
            table.values[position] = values
    time, derived = names.index(timed[0]) if timed else None, []
    if adds_time:
        time, name = len(columns), f"time ({', '.join(timed)})"
        derived.append(time_of(name, [time_parts[part] for part in timed]))
    for name, members in nesting.parts.items():
        nested = [nested_parts[member] for member in members]
        derived.append(nested_column(name, nested, name == nesting.subject))
    for column, values in derived:
        table.values[len(columns)] = values
        columns.append(replace(column, part="annotation") if is_matrix else column)
    if settings.counts:
        normalisation = _normalisation(table, columns, counted, adjusted, sheets, settings)
        schema = normalisation.apply()
        notes[:0] = normalisation.notes
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"And {len(notes) - _MOST_NOTES:,} more notes like these."]
    schema = replace(
        schema,
        columns=tuple(columns),
        notes=tuple(notes),
        aliases={alias: gene for sheet in sheets for alias, gene in sheet.aliases.items()},
        unread=tuple(sorted({gene for sheet in sheets for gene in sheet.unread} - set(names))),
        has_symbols=any(sheet.has_symbols for sheet in sheets),
        symbols={gene: name for sheet in sheets for gene, name in sheet.symbols.items()},
        design=design_of(settings),
        time=time,
        time_parts=tuple(map(names.index, timed)),
        subject=next((p for p, c in enumerate(columns) if c.name == nesting.subject), None),
    )
    return replace(table, schema=schema)


def _text_of(parts: list[Part]) -> pa.Array:
    return pa.concat_arrays([part.text for part in parts])


def _notes_of(sheets: list[Sheet]) -> list[str]:
    """Return the sheets' notes. A note that many files share is given once."""
    sources: dict[str, list[str]] = {}
    for sheet in sheets:
        for note in filter(None, (*sheet.notes, sheet.row_labels_note)):
            sources.setdefault(note, []).append(sheet.source)
    return [
        f"{files[0] if len(files) == 1 else listed(files, 3)}: {note}."
        for note, files in sources.items()
    ]


def _by_likeness(names: Iterable[str]) -> dict[str, str]:
    """Return the names by what is left without case, spacing, serial numbers and time zones.

    Names that are then alike, such as those of a logger's two thermometers, are left out.
    """
    keys = {name: folded(_OF_ONE_LOGGER.sub("", name)) for name in names}
    counts = Counter(keys.values())
    return {key: name for name, key in keys.items() if counts[key] == 1}


def _match_headers(sheets: list[Sheet], notes: list[str]) -> list[str]:
    """Return the names of all the sheets' columns.

    A column that differs from an earlier sheet's only in case, spacing, a serial number or a time
    zone is renamed to match.
    """
    names = dict.fromkeys(sheets[0].columns)
    for sheet in sheets[1:]:
        absent = _by_likeness(name for name in names if name not in sheet.columns)
        new = _by_likeness(name for name in sheet.columns if name not in names)
        renamed = {name: absent[key] for key, name in new.items() if key in absent}
        for attribute in ("columns", "labels", "cell_lines", "units", "conventions", "faults"):
            by_name = getattr(sheet, attribute)
            setattr(sheet, attribute, {renamed.get(name, name): by_name[name] for name in by_name})
        sheet.untyped = {renamed.get(name, name) for name in sheet.untyped}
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


def _allocate(
    origin: str, columns: int, rows: int, is_matrix: bool, settings: Settings
) -> Floats | ColumnsOnDisk:
    """Return room for the values, (columns, rows), which is on disk for a very large matrix."""
    if is_matrix and limits.MOST_CELLS < columns * rows <= limits.most_cells_of_matrix(settings):
        limits.require_within_limits(origin, rows, columns, cells=0)
        return ColumnsOnDisk.temporary(columns, rows)
    limits.require_within_limits(origin, rows, columns)
    return np.empty((columns, rows))


def _adjusted_columns(settings: Settings, names: list[str], annotations: set[str]) -> set[str]:
    """Return the columns in `adjust_for`. The `split` stage reports an unknown name."""
    found: set[str] = set()
    for name in settings.adjust_for:
        for known in (annotations, names):
            with suppress(UnknownNameError):
                found.update(resolve([name], known, "adjust_for"))
                break
    return found


def _category_columns(
    settings: Settings, names: list[str], annotations: set[str], where: str
) -> set[str]:
    """Return the columns in `categories`. Beside a matrix, a pattern means annotations first."""
    with suppress(UnknownNameError):
        return set(resolve(settings.categories, annotations, "categories"))
    return set(resolve(settings.categories, names, "categories", where))


def _declared_order(parts: list[Part], levels: tuple[str, ...]) -> tuple[str, ...]:
    """Return the levels in the order of the first source that orders them all, if any does."""
    for cells in (part.cells for part in parts):
        if isinstance(cells, pa.DictionaryArray) and cells.type.ordered:
            declared = dict.fromkeys(map(tidy, cells.dictionary.to_pylist()))
            if declared.keys() >= set(levels):
                return tuple(level for level in declared if level in levels)
    return ()


def _header_fault(name: str, sheets: list[Sheet]) -> str:
    """Return the error to raise if the column is used, or an empty text if it is sound."""
    for sheet in sheets:
        if name not in sheet.columns:
            return (
                f"{sheet.source} has no column '{name}', as other files do. Add it, or {EXCLUDING}."
            )
        if name in sheet.faults:
            return sheet.faults[name]
    return ""


def _is_yes_flag(column: Column, values: Floats) -> bool:
    """Return whether a column holds Y or nothing, as in CDISC, where empty means no."""
    is_yes = len(column.levels) == 1 and column.levels[0].casefold() in _NO_FOR_YES
    return is_yes and bool(np.isnan(values).any())


def _with_no_filled_in(column: Column, values: Floats) -> tuple[Column, Floats, str]:
    """Return the flag with a no in its empty cells, and a note that says so."""
    (yes,), empty = column.levels, np.isnan(values)
    no = _NO_FOR_YES[yes.casefold()]
    note = f"the {empty.sum():,} empty cells are read as '{no}', since all the others hold '{yes}'"
    return replace(column, levels=(no, yes)), np.where(empty, 0.0, 1.0), note


def _take_logarithm(column: Column, values: Floats, place: Place) -> Column:
    """Return the column with its scale or its fault, and take logarithms of `values` in place."""
    if column.fault:
        return column
    if column.kind != "number":
        raise InputError(f"Setting 'log': '{column.name}' holds no numbers. Remove it from 'log'.")
    negative = values < 0
    if negative.any():
        row = int(negative.argmax())
        fault = (
            f"Column '{column.name}' has {negative.sum():,} negative value(s), such as "
            f"{values[row]:g} at {place(row)}, which have no logarithm. Remove it from 'log' or, "
            "if that means not measured, list it in 'missing_values'."
        )
        return replace(column, fault=fault)
    censored, zeros = np.isin(values, column.censored), bool((values < 1e-300).any())
    # Most of a gene's counts are zeros, which log(1 + x) leaves unchanged.
    filled = np.flatnonzero(values != 0)
    values[filled] = (np.log1p if zeros else np.log)(values[filled])
    scale = "log(1 + x)" if zeros else "log(x)"
    return replace(column, scale=scale, censored=numbers.mark_censored(values, censored))


def _normalisation(
    table: Table,
    columns: list[Column],
    counted: set[str],
    adjusted: set[str],
    sheets: list[Sheet],
    settings: Settings,
) -> Normalisation:
    """Return the normalisation of the `counted` columns. A pattern skips any without numbers."""
    genes = [
        position
        for position, column in enumerate(columns)
        if column.name in counted and (column.kind == "number" or column.name in settings.counts)
    ]
    adjusting = [position for position, column in enumerate(columns) if column.name in adjusted]
    not_genes = {name for sheet in sheets for name in sheet.not_genes}
    apart = {position for position in genes if columns[position].name in not_genes}
    return Normalisation(table, columns, genes, adjusting, apart)


def design_of(settings: Settings) -> tuple[DesignRow, ...]:
    """Return the rows of the `design` setting, which `load.with_design_read` has read."""
    assert not isinstance(settings.design, str)
    rows = []
    for number, record in enumerate(settings.design or (), 1):
        cells = {folded(name): text.strip() for name, text in record.items()}
        unknown = [name for name in cells if name not in _DESIGN_COLUMNS]
        if unknown or not {"label", "source"} <= cells.keys():
            raise InputError(
                f"Setting 'design': its columns are {listed(record)}. It needs 'label' and "
                "'source', and may have 'direction', 'dose' and 'control'. Rename or remove the "
                "others."
            )
        # In design.guess.tsv an apostrophe keeps a spreadsheet from running a name as a formula.
        row = DesignRow(**{name: re.sub(r"^'(?=[-=+@])", "", text) for name, text in cells.items()})
        row = replace(row, direction=row.direction.lower())
        if not row.label or row.direction not in ("", "down", "up"):
            fault = f"the direction '{row.direction}'" if row.label else "no label"
            raise InputError(
                f"Setting 'design': its row {number} has {fault}. Give each row a label, and as "
                "its direction down, up or nothing."
            )
        rows.append(row)
    return tuple(rows)
