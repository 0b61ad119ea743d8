"""R's .rds and .RData: a data frame, a tibble, a data.table or a matrix with column names."""

import re
import struct
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wvm.arrays import Floats
from wvm.errors import InputError, listed, missing_package, suggestion
from wvm.reading.frames import spelled, stored
from wvm.reading.limits import MOST_CELLS, require_within_limits
from wvm.reading.sheet import Sheet, tidy
from wvm.reading.streams import Stream
from wvm.settings import Settings

SIGNATURE = rb"(RD[XA][23]\n)?(X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{5,6}\r?\n)"

RObject = Any  # a node of rdata's parse

# This matches a list with attributes and its length, then the first member's type and length.
_FIRST_FRAME = re.compile(rb"\0\0[\2\3]\x13(....)\0\0[\0-\3][\x0a\x0d\x0e\x10](....)", re.DOTALL)
_FIRST_MATRIX = re.compile(rb"\0\0[\2\3][\x0d\x0e](....)", re.DOTALL)
_NO_ZONE_NOTE = "times that were saved without a zone are read in UTC"
_LENGTHS_OF_TIME = {"difftime", "Period", "Duration", "Interval", "nanoduration"}
_DIFFTIME_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
# As in lubridate, a year has 365.25 days, and a month is a twelfth of it.
_YEAR = 31_557_600
_PERIOD_SECONDS = {"minute": 60, "hour": 3600, "day": 86_400, "month": _YEAR // 12, "year": _YEAR}
_PREAMBLE_BYTES = 120  # They hold versions, the encoding and a name.


def read(stream: Stream, settings: Settings) -> Sheet:
    try:
        from rdata import parser
    except ImportError:
        raise missing_package(f"{stream.source} is an R data file", "rdata") from None
    source, saved = stream.source, stream.start.startswith(b"RD")
    _refuse_early(stream)

    def bounded(expand: Any, state: RObject) -> Any:
        """Expand a sequence within the limits. R stores 1:n as three numbers for any n."""
        require_within_limits(source, state.value[0], 1)
        return expand(state)

    expanders = parser.DEFAULT_ALTREP_MAP.items()
    compact = {name: partial(bounded, expand) for name, expand in expanders if b"compact" in name}
    compact[b"deferred_string"] = partial(_with_gaps, parser.DEFAULT_ALTREP_MAP[b"deferred_string"])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = parser.parse_data(
                b"".join(stream.chunks()),
                altrep_constructor_dict={**parser.DEFAULT_ALTREP_MAP, **compact},
            )
        reader = _Reader(source, settings.encoding or parsed.extra.encoding or "utf-8")
        objects = dict(reader.pairs(parsed.object)) if saved else {"": parsed.object}
        return reader.sheet(reader.choose(objects, settings.sheet))
    except InputError:
        raise
    except UnicodeError:
        raise InputError(f"{source} holds text in another encoding. Set 'encoding'.") from None
    except Exception as error:  # the parser raises whatever a damaged file trips over
        raise InputError(
            f"{source} cannot be read as R data ({type(error).__name__}: {error}). "
            "Save a plain data frame with saveRDS()."
        ) from None


def _with_gaps(expand: Any, state: RObject) -> Any:
    """Return the text of as.character(numbers) with its NA still missing, and not spelled "nan"."""
    expanded = expand(state)
    numbers: Floats = np.ma.filled(np.ma.asarray(state.value[0].value, float), np.nan)
    for position in np.flatnonzero(np.isnan(numbers)):
        expanded[1][position].value = None
    return expanded


def _refuse_early(stream: Stream) -> None:
    """Refuse a table that is past the limits before it is parsed.

    The parser needs the whole file, but a table's size stands in its first bytes.
    """
    start = stream.start[:_PREAMBLE_BYTES]
    frame = _FIRST_FRAME.search(start)
    if frame:
        columns, rows = struct.unpack(">II", frame[1] + frame[2])
        require_within_limits(stream.source, rows, columns)
        return
    matrix = _FIRST_MATRIX.search(start)
    if matrix and int.from_bytes(matrix[1]) > MOST_CELLS:
        require_within_limits(stream.source, MOST_CELLS // 100 + 1, 100)


class _Reader:
    """Turns the nodes of rdata's parse into a sheet.

    rdata's converter would merge columns of one name, and lose most classes.
    """

    def __init__(self, source: str, encoding: str) -> None:
        self._source, self._encoding, self._notes = source, encoding, list[str]()

    def _text(self, string: RObject) -> str | None:
        latin, unicode = string.info.gp & 4, string.info.gp & 8
        encoding = "cp1252" if latin else "utf-8" if unicode else self._encoding
        return None if string.value is None else string.value.decode(encoding)

    def _texts(self, vector: RObject | None) -> list[Any]:
        return list(map(self._text, vector.value)) if _kind(vector) == "STR" and vector else []

    def pairs(self, node: RObject | None) -> Iterator[tuple[str, RObject]]:
        while node is not None and _kind(node) == "LIST":
            symbol = node.tag.referenced_object or node.tag
            yield self._text(symbol.value) or "", node.value[0]
            node = node.value[1]

    def _attribute(self, node: RObject, name: str) -> RObject | None:
        return dict(self.pairs(node.attributes)).get(name)

    def _classes(self, node: RObject) -> list[str]:
        """Return a node's classes. An S4 object lists the S3 classes that it extends apart."""
        named = (self._attribute(node, name) for name in ("class", ".S3Class"))
        return [text for classes in named for text in self._texts(classes)]

    def _is_table(self, node: RObject) -> bool:
        names = self._attribute(node, "dimnames")
        matrix = names is not None and len(names.value) == 2 and self._texts(names.value[1])
        return "data.frame" in self._classes(node) or bool(matrix)

    def choose(self, objects: dict[str, RObject], wanted: str | None) -> RObject:
        only = objects.get("")
        if _kind(only) == "VEC" and only and not self._is_table(only):
            objects = dict(zip(self._texts(self._attribute(only, "names")), only.value))  # noqa: B905
        tables = {name: node for name, node in objects.items() if self._is_table(node)}
        if not tables:
            raise InputError(
                f"{self._source} holds no data frame, and no matrix with column names. "
                "Save one with saveRDS()."
            )
        if wanted is not None and "" not in tables:
            if wanted not in tables:
                raise InputError(
                    f"{self._source} has no table '{wanted}'. {suggestion(wanted, tables)}"
                )
            return tables[wanted]
        if len(tables) > 1:
            raise InputError(
                f"{self._source} holds several tables: {listed(tables)}. "
                "Choose one with 'sheet' (--sheet)."
            )
        if len(objects) > 1:
            self._notes.append(f"'{next(iter(tables))}' is read, as the only table in it")
        return next(iter(tables.values()))

    def sheet(self, table: RObject) -> Sheet:
        if "data.frame" in self._classes(table):
            names, nodes = self._texts(self._attribute(table, "names")), table.value
            row_names, columns = self._attribute(table, "row.names"), map(self._series, nodes)
            rows = self._rows(row_names)
        else:
            row_names, column_names = (self._attribute(table, "dimnames") or table).value
            names, cells = self._texts(column_names), self._series(table)
            rows, nodes = len(cells) // len(names), [table] * len(names)
            columns = (cells.iloc[n * rows : (n + 1) * rows] for n in range(len(names)))  # type: ignore[assignment]
        require_within_limits(self._source, rows, len(names))
        sheet = Sheet(self._source, {}, np.arange(1, rows + 1), self._notes, typed=True)
        for name, node, series in zip(map(tidy, names), nodes, columns, strict=True):
            flat = len(series) == rows and _kind(node) != "VEC"
            sheet.add(name, stored(series) if flat else np.full(rows, np.nan))
            if not flat:
                sheet.faults[name] = (
                    f"{self._source}: column '{name}' is a list or a matrix. "
                    "Make plain columns of it, or exclude it if it can cause nothing."
                )
            if _LENGTHS_OF_TIME.intersection(self._classes(node)):
                self._notes.append(f"the lengths of time in '{name}' are read as seconds")
            labels = self._attribute(node, "labels")
            if labels is not None:
                texts = self._texts(self._attribute(labels, "names"))
                sheet.labels[name] = dict(zip(map(spelled, self._series(labels)), texts))  # noqa: B905
        labelled = self._texts(row_names)
        if labelled:
            sheet.row_labels = stored(pd.Series(labelled))
            sheet.row_labels_note = "its row names are skipped"
        return sheet

    def _rows(self, row_names: RObject) -> int:
        """Return the number of rows. R stores plain numbering as NA and the count."""
        values = row_names.value
        counted = len(values) == 2 and _kind(row_names) == "INT" and np.ma.getmaskarray(values)[0]
        return abs(int(values[1])) if counted else len(values)

    def _series(self, node: RObject) -> pd.Series:
        classes, kind = self._classes(node), _kind(node)
        if kind == "STR":
            values = pd.Series(self._texts(node), dtype=object)
        elif kind not in ("LGL", "INT", "REAL"):
            return pd.Series([], dtype=float)
        elif "integer64" in classes:  # the bits of an integer, in a double
            exact = np.asarray(node.value, float).view(np.int64)
            values = pd.Series(exact, dtype="Int64").mask(exact == np.iinfo(np.int64).min)
            if {"nanotime", "nanoduration"}.isdisjoint(classes):
                return values
            values = values.astype(float) / 1e9
        else:
            values = pd.Series(np.ma.filled(np.ma.asarray(node.value, float), np.nan))
        if kind == "LGL":
            return values.astype("boolean")
        if "factor" in classes:
            levels = dict(enumerate(self._texts(self._attribute(node, "levels")), start=1))
            known = list(dict.fromkeys(text for text in levels.values() if text is not None))
            return values.map(levels).astype(pd.CategoricalDtype(known, "ordered" in classes))
        if "Date" in classes:
            return _moments(values * 86_400)
        if "POSIXct" in classes or "nanotime" in classes:
            zone = next(iter(self._texts(self._attribute(node, "tzone"))), "")
            if not zone and _NO_ZONE_NOTE not in self._notes:
                self._notes.append(_NO_ZONE_NOTE)
            return _moments(values).dt.tz_localize("UTC").dt.tz_convert(zone or "UTC")
        if "difftime" in classes:
            return values * _DIFFTIME_SECONDS[self._texts(self._attribute(node, "units"))[0]]
        if "Period" in classes:  # The vector holds the seconds, and its attributes the rest.
            slots = dict(self.pairs(node.attributes))
            return values + sum(self._series(slots[s]) * n for s, n in _PERIOD_SECONDS.items())
        declared = self._attribute(node, "na_values")
        if declared is not None:
            values = values.mask(values.isin(self._series(declared)))
        span = self._attribute(node, "na_range")
        if span is not None:
            values = values.mask(values.between(*span.value))
        return values


def _moments(seconds: pd.Series) -> pd.Series:
    """Return the seconds since 1970 as times. R's dates may be infinite, or in the year 9999."""
    milliseconds = (1e3 * seconds).where(np.isfinite(seconds))
    return pd.Series(milliseconds.to_numpy().astype("datetime64[ms]"))


def _kind(node: RObject | None) -> str:
    return "" if node is None else node.info.type.name
