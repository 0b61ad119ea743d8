"""A pandas data frame as a sheet."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from wvm.core.arrays import Integers
from wvm.errors import InputError
from wvm.reading.limits import require_within_limits
from wvm.reading.objects.arrow_series import numpy_backed
from wvm.reading.sheet import Sheet, Stored
from wvm.reading.values.numbers import EXACT, matches


def frame_sheet(source: str, frame: pd.DataFrame, lines: Integers) -> Sheet:
    require_within_limits(source, *frame.shape)
    sheet = Sheet(source, {}, lines, typed=True)
    for label, series in frame.items():
        cells = stored(series)
        sheet.add(str(label), cells)
        # A frame's text is often numbers that came as text, but a code such as 01 is none.
        if not isinstance(cells, pa.LargeStringArray) or not matches(cells, r"^0\d+$").any():
            sheet.untyped.add(str(label))
    return sheet


def stored(series: pd.Series) -> Stored:
    series = numpy_backed(series)
    kind = series.dtype
    if types.is_complex_dtype(kind):
        raise InputError(f"Column '{series.name}' holds complex numbers. Give real ones.")
    if types.is_datetime64_any_dtype(kind):
        # The clock's own time is kept: in UTC, a late evening would fall on another day.
        return series.dt.tz_localize(None).to_numpy(
            "datetime64[us]", na_value=np.datetime64("NaT", "us")
        )
    if types.is_timedelta64_dtype(kind):
        return series.dt.total_seconds().to_numpy(float)
    if types.is_numeric_dtype(kind) and not types.is_bool_dtype(kind):
        values = series.to_numpy(float, na_value=np.nan)
        if not (types.is_integer_dtype(kind) and (np.abs(values) >= EXACT).any()):
            return values
    text = as_text(series)
    if not isinstance(kind, pd.CategoricalDtype):
        return text
    return (
        in_order(text, map(spelled, kind.categories)) if kind.ordered else text.dictionary_encode()
    )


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
