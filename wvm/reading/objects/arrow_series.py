"""Arrow's types as the NumPy-backed series that the rest of the reader expects."""

import pandas as pd
import pyarrow as pa


def arrow_series(column: pa.ChunkedArray, name: object) -> pd.Series:
    """Return the column as a pandas series.

    Whole numbers stay exact beside gaps, and a decimal becomes the nearest float.
    """
    kind = column.type
    if isinstance(column, pa.Array):
        column = pa.chunked_array([column])
    if pa.types.is_dictionary(kind):
        # pandas takes neither the unsigned indices nor the string views that polars writes.
        parts = [(_plain(chunk.dictionary), chunk.indices) for chunk in column.chunks]
        values = pa.chunked_array([own.take(at) for own, at in parts], _plain_type(kind.value_type))
        levels = pa.chunked_array([own for own, _ in parts], values.type).unique().drop_null()
        known = arrow_series(pa.chunked_array([levels]), None).dropna()
        return arrow_series(values, name).astype(pd.CategoricalDtype(known, kind.ordered))
    if pa.types.is_decimal(kind):
        text = column.cast(pa.large_string())
        exact = kind.scale == 0 and kind.precision > 15
        return pd.Series((text if exact else text.cast(pa.float64())).to_pandas(), name=name)
    if pa.types.is_integer(kind) and column.null_count:
        nullable = f"{'U' if pa.types.is_unsigned_integer(kind) else ''}Int64"
        return column.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(nullable)).rename(
            name
        )
    plain = pa.chunked_array(map(_plain, column.chunks), _plain_type(kind))
    return plain.to_pandas(date_as_object=False).rename(name)


def numpy_backed(series: pd.Series) -> pd.Series:
    """Return a series that pandas holds in Arrow's types in NumPy's instead."""
    if not isinstance(series.dtype, pd.ArrowDtype):
        return series
    return arrow_series(series.array.__arrow_array__(), series.name).set_axis(series.index)


def _plain_type(kind: pa.DataType) -> pa.DataType:
    return pa.large_string() if pa.types.is_string_view(kind) else kind


def _plain(values: pa.Array) -> pa.Array:
    """Return string views as ordinary strings. Not every version of Arrow can cast them."""
    kind = _plain_type(values.type)
    return values if kind == values.type else pa.array(values.to_pylist(), kind)
