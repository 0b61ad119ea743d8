"""The `names_from` and `values_from` settings: widen a long table, as tidyr's pivot_wider does."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from wvm.arrays import Integers
from wvm.errors import InputError, listed
from wvm.reading.cells import Part, labelled
from wvm.reading.limits import require_within_limits
from wvm.reading.periods import periods_hint
from wvm.reading.sheet import Deferred, Sheet, Stored
from wvm.reading.units import are_units
from wvm.settings import Settings
from wvm.study.names import folded, resolve, words_of

_VALUE_NAMES = ("value", "values", "result", "measurement")
_UNIT_WORDS = {"unit", "units", "uom", "valueuom"}
_MOST_REPEATS_SHOWN = 3
_NEARLY_ALL_ROWS = 0.9
_LEAST_FLAG_GROWTH = 1.25  # A column that multiplies the rows by more than this may be a flag.


def widened(sheet: Sheet, settings: Settings) -> Sheet:
    """Return the sheet with one row for each observation and one column for each name.

    Every other column identifies the observation, unless it describes the measurement.
    """
    where = f"no column in {sheet.source} named"
    names_from = resolve(settings.names_from, sheet.columns, "names_from", where)
    texts = {name: Part(cells).text for name, cells in sheet.columns.items()}
    for name in sheet.labels.keys() & set(names_from):
        texts[name] = Part(labelled(sheet.columns[name], sheet.labels[name], ())[0]).text
    codes = {name: np.asarray(text.dictionary_encode().indices) for name, text in texts.items()}
    values_from = resolve(settings.values_from, sheet.columns, "values_from", where)
    values_from = values_from or [_values_column(sheet, codes, names_from)]
    clash = set(names_from) & set(values_from)
    if clash:
        raise InputError(f"{listed(clash)} cannot be in both 'names_from' and 'values_from'.")
    faulty = sheet.faults.keys() & {*names_from, *values_from}
    if faulty:
        raise InputError(sheet.faults[min(faulty)])
    for name in names_from:
        empty = np.asarray(texts[name]) == ""
        if empty.any():
            raise InputError(
                f"{sheet.source}: '{name}' is empty in {empty.sum():,} row(s), first row "
                f"{sheet.lines[empty][0]}. Every value needs a name: fill or remove them."
            )

    variable, examples = _combined([codes[name] for name in names_from], len(sheet.lines))
    others = {
        name: values for name, values in codes.items() if name not in (*names_from, *values_from)
    }
    keys = _keys(others, variable)
    observation, first = _combined([others[key] for key in keys], len(sheet.lines))
    _require_unique(sheet, observation * len(examples) + variable, [*keys, *names_from], texts)
    require_within_limits(sheet.source, len(first), len(keys) + len(examples) * len(values_from))

    wide = replace(sheet, columns={key: sheet.columns[key] for key in keys}).take(first)
    wide.untyped = set(sheet.untyped)
    source_row = np.full((len(examples), len(first)), -1)
    source_row[variable, observation] = np.arange(len(observation))
    for value_column in values_from:
        unit_column = _unit_column(texts, list(others), keys, value_column)
        for example, rows in zip(examples, source_row, strict=True):
            parts = [texts[name][example].as_py() for name in names_from]
            if len(values_from) > 1:
                parts.insert(0, value_column)
            name = "_".join(parts)
            wide.add(name, _spread(sheet.columns[value_column], rows))
            if unit_column:
                wide.units[name] = _spread(texts[unit_column], rows)
            wide.untyped.add(name)  # one column of text can hold words for some, numbers for others
            wide.cell_lines[name] = np.where(rows < 0, wide.lines, sheet.lines[rows])
    wide.notes.append(
        f"{len(observation):,} rows are widened to {len(first):,}, one for each {listed(keys)}, "
        f"with the values of {listed(values_from)}"
    )
    alike = Counter(folded(name).rstrip(".") for name in wide.columns)
    twins = [name for name in wide.columns if alike[folded(name).rstrip(".")] > 1]
    if twins:
        wide.notes.append(f"{listed(twins)} look alike but are taken as different columns")
    empty_share = (source_row < 0).mean()
    if empty_share > 1 / 3:
        wide.notes.append(
            f"{empty_share:.0%} of the widened cells are empty; if one of those columns describes "
            "single values and not the observation, remove it"
        )
    dropped = [name for name in others if name not in keys]
    if dropped:
        wide.notes.append(f"{listed(dropped)} describe(s) single values, and is left out")
    return wide


def _values_column(sheet: Sheet, codes: dict[str, Integers], names_from: list[str]) -> str:
    others = [name for name in sheet.columns if name not in names_from]
    usual = [name for name in others if name.lower() in _VALUE_NAMES]
    numeric = [name for name in others if Part(sheet.columns[name]).numbers().words.mean() < 0.5]
    if len(usual or numeric) != 1:
        likely = sorted(numeric or others, key=lambda name: -codes[name].max())
        raise InputError(
            f"Setting 'values_from' is needed: name the column of {sheet.source} that holds the "
            f"values, such as {listed(likely, 3)}.{periods_hint(sheet)}"
        )
    return (usual or numeric)[0]


def _unit_column(
    texts: dict[str, pa.Array], others: list[str], keys: list[str], value_column: str
) -> str | None:
    """Return the column that gives the values' units, if any does.

    A key that is called unit may be a ward, so a key must hold known units. Where results are
    given both as measured and in standard units, each is followed by its unit.
    """
    names = list(texts)
    place = names.index(value_column)
    for name in (*names[place:], *reversed(names[:place])):
        is_named = name not in keys and not _UNIT_WORDS.isdisjoint(words_of(name))
        if name in others and (is_named or are_units(texts[name][:5000].unique().to_pylist())):
            return name
    return None


def _combined(columns: list[Integers], rows: int) -> tuple[Integers, Integers]:
    """Number the rows' combinations of codes as they appear, and give each one's first row."""
    combined = np.zeros(rows, np.int64)
    for codes in columns:
        combined = np.unique(combined * (int(codes.max()) + 1) + codes, return_inverse=True)[1]
    first = np.unique(combined, return_index=True)[1]
    return np.argsort(np.argsort(first))[combined], np.sort(first)


def _keys(columns: dict[str, Integers], variable: Integers) -> list[str]:
    """Return the columns that identify an observation.

    A unit or a row's number is left out, as either would give every value a separate row.
    """
    rows, names = len(variable), int(variable.max()) + 1

    def distinct(*codes_by_column: Integers) -> int:
        return len(_combined(list(codes_by_column), rows)[1])

    def describes_values(codes: Integers) -> bool:
        follows_name = codes.max() > 0 and distinct(codes, variable) == names
        return names > 1 and (follows_name or codes.max() + 1 > _NEARLY_ALL_ROWS * rows)

    keys = [name for name, codes in columns.items() if not describes_values(codes)]
    # Leave out any flag or comment without which the rows are still told apart.
    for name in reversed(keys):
        rest = [columns[key] for key in keys if key != name]
        told_apart = distinct(*rest, variable) / rows
        growth = distinct(*rest, columns[name]) / distinct(*rest)
        # A few repeats must not turn a flag into a key, but a column may be there to number them.
        is_flag = told_apart > _NEARLY_ALL_ROWS and growth > _LEAST_FLAG_GROWTH
        if rest and (growth > 1 if told_apart == 1 else is_flag):
            keys = [key for key in keys if key != name]
    return keys


def _require_unique(
    sheet: Sheet, cells: Integers, keys: list[str], texts: dict[str, pa.Array]
) -> None:
    found, counts = np.unique(cells, return_counts=True)
    repeated = found[counts > 1]
    if len(repeated):
        examples = []
        for cell in repeated[:_MOST_REPEATS_SHOWN]:
            rows = np.flatnonzero(cells == cell)
            key = ", ".join(f"{name} '{texts[name][rows[0]]}'" for name in keys)
            examples.append(f"{key} (rows {sheet.lines[rows[0]]} and {sheet.lines[rows[1]]})")
        raise InputError(
            f"{sheet.source} cannot be widened: {len(repeated):,} key(s) are repeated, such as "
            f"{'; '.join(examples)}. Add a column that tells the repeats apart, or average them."
        )


def _spread(cells: Stored, rows: Integers) -> Stored:
    """Return the cells at `rows`, with an empty cell wherever the row is -1."""
    if isinstance(cells, np.ndarray | Deferred):
        values = np.asarray(cells)
        empty = np.array("NaT" if values.dtype.kind == "M" else np.nan, values.dtype)
        return np.append(values, empty)[rows]
    return cells.cast(pa.large_string()).take(pa.array(rows, mask=rows < 0)).fill_null("")
