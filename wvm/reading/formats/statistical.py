"""Stata, SPSS and SAS, with their value labels and their declared missing values."""

import codecs
import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wvm.data.tables.files import label_catalogue
from wvm.errors import EXCLUDING, InputError, listed
from wvm.reading.bytes.stream import Stream
from wvm.reading.formats._calendars import by_format
from wvm.reading.formats._sas_formats import is_built_in, name_of
from wvm.reading.formats._transport import one_data_set
from wvm.reading.limits import MOST_CELLS, MOST_ROWS, require_within_limits
from wvm.reading.objects.arrow import as_written
from wvm.reading.objects.frames import spelled, stored
from wvm.reading.sheet import Sheet, Stored, tidy
from wvm.settings import Settings

_KIND_BY_SIGNATURE = {
    rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01": ("Stata", "dta"),
    rb"\$FL[23]@\(#\)": ("SPSS", "sav"),
    rb".{0,250}SPSS PORT FILE.{100,420}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T": ("SPSS portable", "por"),
    rb"\0{12}\xc2\xea\x81\x60": ("SAS", "sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport", "xport"),
}
SIGNATURE = b"|".join(_KIND_BY_SIGNATURE)

_BUSINESS = re.compile(r"%-?tb")


def read(stream: Stream, settings: Settings) -> Sheet:
    import pyreadstat

    # Before 1.3, the package does not export its own errors.
    from pyreadstat._readstat_parser import PyreadstatError, ReadstatError

    source = stream.source
    kind, suffix = next(
        v for mark, v in _KIND_BY_SIGNATURE.items() if re.match(mark, stream.start, re.DOTALL)
    )
    encoding = settings.encoding and codecs.lookup(settings.encoding).name.removesuffix("-sig")
    options: dict[str, object] = {} if suffix == "por" else {"encoding": encoding}
    try:
        with ExitStack() as stack:
            path = stack.enter_context(stream.on_disk())
            if suffix == "xport":
                path = stack.enter_context(one_data_set(path, source, settings.sheet))
            reader = partial(getattr(pyreadstat, f"read_{suffix}"), str(path), **options)
            declared = {"user_missing": True} if suffix == "sav" else {}
            _, described = reader(metadataonly=True, **declared)
            _require_room(source, described, path, reader)
            frame, _ = reader(disable_datetime_conversion=True)
        labels = described.variable_value_labels
        catalogue = label_catalogue(stream.path) if suffix in ("sas7bdat", "xport") else None
        if catalogue:
            stored_formats = pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels
            formats = {name_of(name): own for name, own in stored_formats.items()}
            named = {n: name_of(own) for n, own in described.original_variable_types.items()}
            labels = {name: formats[own] for name, own in named.items() if own in formats}
    except (ReadstatError, PyreadstatError, UnicodeError) as error:
        remedy = (
            "Set 'encoding'"
            if re.search("encod|decode|character set", str(error))
            else "Save it again"
        )
        if suffix == "dta" and not stream.start.startswith(b"<"):
            kind = f"Stata (format {stream.start[0]})"
        raise InputError(f"{source} cannot be read as a {kind} file ({error}). {remedy}.") from None

    sheet = Sheet(source, {}, np.arange(1, len(frame) + 1), typed=True)
    for name, series in frame.items():
        cells = _stored(series, described.readstat_variable_types[name])
        if isinstance(cells, np.ndarray):
            format = described.original_variable_types.get(name) or ""
            cells, impossible = by_format(np.asarray(cells, float), format, suffix)
            if impossible is not None:
                sheet.faults[tidy(name)] = (
                    f"{source}: column '{name}' has a date outside the years 1 to 9999 at row "
                    f"{impossible + 1}. Correct it, or {EXCLUDING}."
                )
        sheet.add(tidy(name), cells)
        if name in labels:
            sheet.labels[tidy(name)] = {spelled(c): str(text) for c, text in labels[name].items()}
    lost = [name for name in described.variable_to_label if name not in labels]
    if lost and suffix == "dta":
        sheet.notes.append(
            f"the value labels of {listed(lost)} are not in the file, which may be cut short; "
            "their codes are read as numbers"
        )
    business = [
        n for n, own in described.original_variable_types.items() if _BUSINESS.match(own or "")
    ]
    if business:
        sheet.notes.append(
            f"the business calendar of {listed(business)} is not in the file, so they are read as "
            "numbers of working days; Stata's dofb() makes dates of them"
        )
    if described.missing_ranges:
        columns = listed(described.missing_ranges)
        sheet.notes.append(f"the values that it declares missing are empty cells, in {columns}")
    own = _with_own_formats(described, labels) if kind.startswith("SAS") else []
    if own:
        sheet.notes.append(
            f"the value labels of {listed(own)} are in a catalogue, so their codes are read as "
            "numbers; put formats.sas7bcat beside the file to make them categories"
        )
    return sheet


def _require_room(source: str, described: Any, path: Path, reader: Callable[..., Any]) -> None:
    """Refuse a file that is past the limits, before its rows are read.

    A SAS transport file does not state its rows, and nor does every SPSS file. For those, the first
    row past the limit is sought.
    """
    rows, width = described.number_rows, described.number_columns
    if not rows or rows < 0:
        most = min(MOST_ROWS, MOST_CELLS // max(width, 1))
        rows = 0
        if path.stat().st_size > most * width:  # a cell takes a byte at least
            first = described.column_names[:1]
            beyond, _ = reader(
                row_offset=most, row_limit=1, usecols=first, disable_datetime_conversion=True
            )
            rows = most + 1 if len(beyond) else 0
    require_within_limits(source, rows, width)


def _stored(series: pd.Series, kind: str) -> Stored:
    if kind == "string":
        return stored(series)
    if series.dtype == object:  # whole numbers beside gaps
        series = series.astype(float)
    if kind == "float" and series.dtype.kind == "f":
        return as_written(pa.array(series.to_numpy(np.float32)))
    return stored(series)


def _with_own_formats(described: Any, labelled: dict[str, object]) -> list[str]:
    formats = described.original_variable_types.items()
    return [name for name, own in formats if name not in labelled and not is_built_in(own)]
