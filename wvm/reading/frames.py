"""Turn pandas and Arrow tables into sheets, keeping each column's stored type."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from wvm.arrays import Integers
from wvm.errors import EXCLUDING, InputError
from wvm.reading.limits import require_within_limits
from wvm.reading.numbers import EXACT, matches
from wvm.reading.sheet import Sheet, Stored, tidy


def frame_sheet(source: str, frame: pd.DataFrame, lines: Integers) -> Sheet:
    """Return a data frame as a sheet. `lines` holds the rows' numbers for messages."""
    require_within_limits(source, *frame.shape)
    sheet = Sheet(source, {}, lines, typed=True)
    for label, series in frame.items():
        cells = stored(series)
        sheet.add(str(label), cells)
        # Text in a frame may be parsed as numbers, unless it holds a code such as 01.
        if not isinstance(cells, pa.LargeStringArray) or not matches(cells, r"^0\d+$").any():
            sheet.untyped.add(str(label))
    return sheet


def arrow_sheet(source: str, table: pa.Table) -> Sheet:
    """Return an Arrow table as a sheet, with any named pandas index as its first columns."""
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
            _add_arrow_column(sheet, tidy(name), column)
    if unnamed:
        sheet.row_labels = _arrow_stored(unnamed[0], "")
        sheet.row_labels_note = "the unnamed pandas index is skipped"
    return sheet


@contextmanager
def reporting_damage(source: str, kind: str) -> Iterator[None]:
    """Turn Arrow's errors into an InputError. `kind` is the format's name."""
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        if getattr(error, "errno", None):
            raise
        reason = " ".join(str(error).split())
        raise InputError(
            f"{source} is not a whole {kind} file ({reason}). Save it again."
        ) from None


def stored(series: pd.Series) -> Stored:
    """Return a series as floats, times or text. Integers too long for a float become text."""
    series = numpy_backed(series)
    kind = series.dtype
    if types.is_complex_dtype(kind):
        raise InputError(f"Column '{series.name}' holds complex numbers. Give real ones.")
    if types.is_datetime64_any_dtype(kind):
        # Local time is kept: in UTC, a late evening would fall on another day.
        local = series.dt.tz_localize(None)
        return local.to_numpy("datetime64[us]", na_value=np.datetime64("NaT", "us"))
    if types.is_timedelta64_dtype(kind):
        return series.dt.total_seconds().to_numpy(float)
    if types.is_numeric_dtype(kind) and not types.is_bool_dtype(kind):
        values = series.to_numpy(float, na_value=np.nan)
        if not (types.is_integer_dtype(kind) and (np.abs(values) >= EXACT).any()):
            return values
    text = as_text(series)
    if not isinstance(kind, pd.CategoricalDtype):
        return text
    levels = map(spelled, kind.categories)
    return in_order(text, levels) if kind.ordered else text.dictionary_encode()


def in_order(text: pa.Array, levels: Iterable[str]) -> pa.DictionaryArray:
    """Return the text as categories that keep the order of `levels`, which must hold them all."""
    known = pa.array(list(dict.fromkeys([*levels, ""])), text.type)
    return pa.DictionaryArray.from_arrays(pc.index_in(text, known), known, ordered=True)


def as_text(series: pd.Series) -> pa.Array:
    """Return each value as it prints, and an empty text for a missing one."""
    series = numpy_backed(series)
    try:
        codes, values = pd.factorize(series)
    except TypeError:  # lists and other unhashable values
        codes, values = pd.factorize(series.map(str, na_action="ignore"))
    spellings = pa.array([*map(spelled, values), ""], pa.large_string())
    return spellings.take(np.where(codes < 0, len(values), codes))


def spelled(value: object) -> str:
    """Return the value as text, with a whole number as 3 and not 3.0."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _add_arrow_column(sheet: Sheet, name: str, column: pa.ChunkedArray) -> None:
    """Add a column. One that cannot be converted is a fault, which matters only if it is used."""
    try:
        sheet.add(name, _arrow_stored(column, name))
    except (pa.ArrowException, ValueError, KeyError, OverflowError) as error:
        sheet.add(name, np.full(len(column), np.nan))
        sheet.faults[name] = (
            f"{sheet.source}: column '{name}' is of the type {column.type}, and cannot be read "
            f"({type(error).__name__}: {error}). Store it otherwise, or {EXCLUDING}."
        )


def _arrow_stored(column: pa.ChunkedArray, name: str) -> Stored:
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


def arrow_series(column: pa.ChunkedArray, name: object) -> pd.Series:
    """Return a series in which integers stay exact beside gaps and decimals become floats."""
    kind = column.type
    if isinstance(column, pa.Array):
        column = pa.chunked_array([column])
    if pa.types.is_dictionary(kind):
        # pandas takes neither the unsigned indices nor the string views that polars writes.
        parts = [(_plain(chunk.dictionary), chunk.indices) for chunk in column.chunks]
        values = pa.chunked_array(
            [words.take(at) for words, at in parts], _plain_type(kind.value_type)
        )
        levels = pa.chunked_array([words for words, _ in parts], values.type).unique().drop_null()
        known = arrow_series(pa.chunked_array([levels]), None).dropna()
        return arrow_series(values, name).astype(pd.CategoricalDtype(known, kind.ordered))
    if pa.types.is_decimal(kind):
        text = column.cast(pa.large_string())
        exact = kind.scale == 0 and kind.precision > 15
        return pd.Series((text if exact else text.cast(pa.float64())).to_pandas(), name=name)
    if pa.types.is_integer(kind) and column.null_count:
        nullable = f"{'U' if pa.types.is_unsigned_integer(kind) else ''}Int64"
        return column.to_pandas(types_mapper=lambda _: types.pandas_dtype(nullable)).rename(name)
    plain = pa.chunked_array(map(_plain, column.chunks), _plain_type(kind))
    return plain.to_pandas(date_as_object=False).rename(name)


def numpy_backed(series: pd.Series) -> pd.Series:
    """Return the series with a NumPy type in place of any Arrow type."""
    if not isinstance(series.dtype, pd.ArrowDtype):
        return series
    return arrow_series(series.array.__arrow_array__(), series.name).set_axis(series.index)


def _plain_type(kind: pa.DataType) -> pa.DataType:
    return pa.large_string() if pa.types.is_string_view(kind) else kind


def _plain(values: pa.Array) -> pa.Array:
    """Return string views as ordinary strings. Not every version of Arrow can cast them."""
    kind = _plain_type(values.type)
    return values if kind == values.type else pa.array(values.to_pylist(), kind)
