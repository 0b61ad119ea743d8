"""The `samples` setting: join a sample sheet to the data by the identifiers that they share.

The identifiers are found by their overlap. If they are the data's header, it is transposed.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from wvm.errors import InputError, listed
from wvm.reading.cells import Part
from wvm.reading.sheet import ROW_LABELS, Sheet, Stored

Spellings = dict[str, list[str]]  # each column's cells, as text


def with_samples(sheets: list[Sheet], samples: Sheet) -> list[Sheet]:
    """Return each sheet with the sample sheet's columns, and only the rows that it lists."""
    joined, unused = [], None
    keys = _spellings(samples)
    for sheet in sheets:
        spellings = _spellings(sheet)
        column, key = _best_match(sheet, spellings, samples, keys)
        known = keys[key]
        _require_unique(samples, key, known)
        if column is None:
            sheet, ids = _transposed(sheet, known)
        else:
            ids = spellings[column]
        rows = _positions(ids, known)
        matched = {known[row] for row in rows if row >= 0}
        unused = (set(known) - {""} if unused is None else unused) - matched
        joined.append(_join(sheet, ids, rows, samples, known, key, column))
    joined[0].notes += [f"in its sample sheet {samples.source}, {note}" for note in samples.notes]
    if unused:
        joined[0].notes.append(
            f"{len(unused):,} sample(s) of {samples.source} are not in the data: "
            f"{listed(sorted(unused))}"
        )
    return joined


def _spellings(sheet: Sheet) -> Spellings:
    return {name: Part(cells).text.to_pylist() for name, cells in sheet.identifying().items()}


def _loosely(name: str) -> str:
    """Return the name without case or punctuation, as R turns the sample 1-a into X1.a."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", ".", name.casefold()))


def _unpadded(name: str) -> str:
    """Return the loose name without leading zeros in its numbers, as the well A01 is A1."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", _loosely(name))


def _positions(ids: Sequence[str], known: Sequence[str]) -> list[int]:
    """Return each identifier's row in the sample sheet, or -1 if it has none.

    The identifiers that are left over are compared more and more loosely. Two are matched only if
    no third is like them.
    """
    exact = {name: row for row, name in enumerate(known) if name}
    rows = {name: exact[name] for name in ids if name in exact}
    for simplified in (_loosely, _unpadded):
        taken = set(rows.values())
        unused = {row: simplified(name) for name, row in exact.items() if row not in taken}
        unmatched = {name: simplified(name) for name in set(ids) - rows.keys()}
        counts = Counter([*unused.values(), *unmatched.values()])
        free = {alike: row for row, alike in unused.items() if counts[alike] == 2}
        rows |= {name: free[alike] for name, alike in unmatched.items() if alike in free}
    return [rows.get(name, -1) for name in ids]


def _best_match(
    sheet: Sheet, spellings: Spellings, samples: Sheet, keys: Spellings
) -> tuple[str | None, str]:
    """Return the data's column of identifiers (None for its header), and the sample sheet's.

    Pairs are ranked by whether most identifiers match, whether they are more than row numbers, how
    many match, and whether the two columns have the same name.
    """
    offered: dict[str | None, list[str]] = {None: list(sheet.columns), **spellings}  # type: ignore[dict-item]
    if sheet.annotations is not None:
        del offered[None]  # A single-cell matrix always has its samples in rows.
    loose_keys = {key: set(map(_unpadded, set(known))) for key, known in keys.items()}
    scores = {}
    for column, ids in offered.items():
        distinct = set(ids) - {""}
        numerals = column is not None and all(re.fullmatch(r"[-\d.,]{1,6}", n) for n in distinct)
        are_row_numbers = numerals and len(distinct & set(map(str, range(len(ids) + 1)))) == len(
            ids
        )
        loose = set(map(_unpadded, distinct))
        for key, known in keys.items():
            named = bool(column) and _loosely(column or "") == _loosely(key)
            shared = len(loose & loose_keys[key])
            # Ages and row numbers match by chance, so numbers must share a name as well.
            if shared > 1 and (
                named or not numerals or (column and _is_id(column) and _is_id(key))
            ):
                unique = len(set(known) - {""}) == sum(map(bool, known))
                most_match = 2 * shared >= min(len(known), len(ids))
                weight = 2 * shared if unique else shared
                scores[column, key] = (most_match, not are_row_numbers, weight, named, bool(key))
    if not scores:
        first = next(iter(keys.values()), [])
        named_rows = spellings.get(ROW_LABELS)
        shown = (
            f"rows {listed(named_rows, 4)}" if named_rows else f"columns {listed(sheet.columns, 4)}"
        )
        raise InputError(
            f"{sheet.source} and the sample sheet {samples.source} share no identifiers. The one "
            f"has the {shown}, and the other starts with "
            f"{listed(first, 4)}. Spell them alike, and give a column of numbers one name in both."
        )
    return max(scores, key=scores.__getitem__)


def _describe_column(name: str) -> str:
    return f"column '{name}'" if name else "the column of row names"


def _is_id(name: str) -> bool:
    return bool(re.search(r"(?i)id$|sample|subject", name))


def _require_unique(samples: Sheet, key: str, known: list[str]) -> None:
    repeated = [name for name, count in Counter(known).items() if name and count > 1]
    if repeated:
        raise InputError(
            f"The sample sheet {samples.source} lists {len(repeated):,} identifier(s) more than "
            f"once in {_describe_column(key)}: {listed(repeated)}. Keep one row for each."
        )


def _transposed(sheet: Sheet, known: list[str]) -> tuple[Sheet, list[str]]:
    """Return the sheet with the columns that are samples as its rows, and their identifiers.

    The first other column names the variables.
    """
    header = list(sheet.columns)
    rows = dict(zip(header, _positions(header, known), strict=True))
    ids = [name for name, row in rows.items() if row >= 0]
    others = [name for name, row in rows.items() if row < 0]
    labels = sheet.row_labels
    numbered = labels is not None and not Part(labels).numbers().words.any()
    if others and others[0] == header[0] and (labels is None or numbered):
        labels = sheet.columns[others.pop(0)]
    if labels is None:
        raise InputError(
            f"{sheet.source} has samples in columns, but no first column that names its rows. "
            "Add one."
        )
    faulty = sheet.faults.keys() & set(ids)
    if faulty:
        raise InputError(sheet.faults[min(faulty)])
    places = {name: place for place, name in (sheet.places.items() or enumerate(header))}
    lines = np.array([places[name] + 1 for name in ids])
    result = Sheet(sheet.source, {}, lines, sheet.notes, {}, sheet.comma_likely, transposed=True)
    variables = _transposed_cells([sheet.columns[name] for name in ids])
    for name, line, cells in zip(
        Part(labels).text.to_pylist(), sheet.lines, variables, strict=True
    ):
        name = name or f"row {line}"
        repeated = name in result.columns
        result.add(name, cells)
        if repeated:
            result.faults[name] = f"{sheet.source} has two rows named '{name}'. Rename one."
    result.notes.append(f"it is transposed, as {len(ids):,} of its columns are samples")
    if others:
        result.notes.append(
            f"{len(others):,} column(s) match no sample and are left out: {listed(others)}"
        )
    return result, ids


def _transposed_cells(columns: list[Stored]) -> list[Stored]:
    if all(isinstance(cells, np.ndarray) and cells.dtype.kind == "f" for cells in columns):
        return list(np.stack(columns, axis=1))
    width, height = len(columns), len(columns[0])
    flat = pa.concat_arrays([Part(cells).text for cells in columns])
    flat = flat.take(np.arange(len(flat)).reshape(width, height).T.ravel())
    return [flat.slice(row * width, width) for row in range(height)]


def _join(
    sheet: Sheet,
    ids: list[str],
    rows: list[int],
    samples: Sheet,
    known: list[str],
    key: str,
    column: str | None,
) -> Sheet:
    """Return the joined sheet. `rows` gives each identifier's row in `samples`, or -1."""
    found = np.array(rows) >= 0
    if column is not None:
        sheet.notes.append(
            f"{_describe_column(column)} is matched to {_describe_column(key)} of {samples.source}"
        )
    lost = [name for name, row in zip(ids, rows, strict=True) if row < 0]
    if lost:
        sheet.notes.append(
            f"{len(lost):,} row(s) are left out, as {samples.source} lacks their identifiers: "
            f"{listed(dict.fromkeys(lost))}"
        )
    loose = [(n, known[r]) for n, r in zip(ids, rows, strict=True) if r >= 0 and n != known[r]]
    if loose:
        sheet.notes.append(
            f"{len(loose):,} identifier(s) match only without case and punctuation, or leading "
            "zeros, such as '{}' and '{}'".format(*loose[0])
        )
    sheet, extra = sheet.take(np.flatnonzero(found)), samples.take(np.array(rows)[found])
    if key and column:
        del extra.columns[key]
    elif key:  # It becomes categories, so that numbered samples are no measurement.
        extra.columns[key] = Part(extra.columns[key]).text.dictionary_encode()
    faults = extra.faults | sheet.faults
    for name in extra.columns.keys() & sheet.columns.keys():
        if not Part(extra.columns[name]).text.equals(Part(sheet.columns[name]).text):
            faults[name] = (
                f"{sheet.source} and {samples.source} both have a '{name}', and they differ. "
                "Rename one."
            )
    untyped = {name for side in (sheet, extra) for name in side.columns if not side.is_typed(name)}
    return replace(
        sheet,
        columns=extra.columns | sheet.columns,
        annotations=None if sheet.annotations is None else sheet.annotations | set(extra.columns),
        faults=faults,
        typed=True,
        untyped=untyped,
        labels=extra.labels | sheet.labels,
        conventions=dict.fromkeys(extra.columns.keys() - sheet.columns.keys(), samples),
        row_labels_note="" if column == ROW_LABELS else sheet.row_labels_note,
    )
