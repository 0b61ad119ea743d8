"""An Arrow table as a sheet, each column keeping its stored type."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wvm.errors import EXCLUDING, InputError
from wvm.reading.objects.arrow_series import arrow_series
from wvm.reading.objects.frames import stored
from wvm.reading.sheet import Sheet, Stored, tidy


@contextmanager
def whole(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise
        reason = " ".join(str(error).split())
        raise InputError(
            f"{source} is not a whole {kind} file ({reason}). Save it again."
        ) from None


def arrow_sheet(source: str, table: pa.Table) -> Sheet:
    sheet = Sheet(source, {}, np.arange(1, table.num_rows + 1), typed=True)
    columns, unnamed = list(zip(table.column_names, table.columns, strict=True)), []
    for index in reversed((table.schema.pandas_metadata or {}).get("index_columns", [])):
        if isinstance(index, str) and not index.startswith("__index_level_"):
            columns.sort(key=lambda column: column[0] != index)
            sheet.notes.append(f"the pandas index '{index}' is read as a column")
        elif isinstance(index, dict) and index.get("name") is not None:
            counted = range(index["start"], index["stop"], index["step"])
            # Rows may have been removed since, by a tool that kept the description.
            if len(counted) == table.num_rows and index["name"] not in table.column_names:
                columns.insert(0, (str(index["name"]), pa.array(np.array(counted))))
                sheet.notes.append(f"the pandas index '{index['name']}' is read as a column")
    for name, column in columns:
        if name.startswith(("__index_level_", "__null_dask_index__")):
            unnamed.append(column)
        else:
            _add(sheet, tidy(name), column)
    if unnamed:
        sheet.skip_row_labels(arrow_stored(unnamed[0], ""), "the unnamed pandas index is skipped")
    return sheet


def _add(sheet: Sheet, name: str, column: pa.ChunkedArray) -> None:
    """Add a column. One that cannot be converted is a fault, which matters only if it is used."""
    try:
        sheet.add(name, arrow_stored(column, name))
    except (pa.ArrowException, ValueError, KeyError, OverflowError) as error:
        sheet.add(name, np.full(len(column), np.nan))
        sheet.faults[name] = (
            f"{sheet.source}: column '{name}' is of the type {column.type}, and cannot be read "
            f"({type(error).__name__}: {error}). Store it otherwise, or {EXCLUDING}."
        )


def arrow_stored(column: pa.ChunkedArray, name: str) -> Stored:
    if pa.types.is_float32(column.type):
        return as_written(column)
    if pa.types.is_decimal(column.type) and column.type.scale == 0:
        whole_numbers = column.cast(pa.large_string()).to_pylist()
        if any(text and len(text) > 15 for text in whole_numbers):
            return stored(pd.Series(whole_numbers, dtype=object))
        column = column.cast(pa.int64())
    return stored(arrow_series(column, name))


def as_written(singles: pa.Array) -> Stored:
    """Return single-precision numbers as the doubles that their shortest spellings give.

    Widening would turn 0.1 into 0.100000001, but the shortest spelling is what was meant.
    """
    return np.asarray(pc.cast(pc.cast(singles, pa.string()), pa.float64()).fill_null(np.nan))
