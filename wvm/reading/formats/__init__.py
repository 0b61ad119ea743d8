"""Recognise a file's format by its first bytes, and read it as a sheet.

Start at `read_table`. Each module is found automatically and follows the `Format` protocol: text
(CSV, and the fallback), json_lines, excel, parquet, feather, statistical (Stata, SPSS and SAS), r,
hdf5 (AnnData, MuData and Cell Ranger's .h5) and cell_ranger (its folder). Every module is imported
for every file, so a large or optional package is imported only where it is used.
"""

import re
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Protocol, cast

from wvm.errors import InputError
from wvm.reading.formats import cell_ranger, parquet
from wvm.reading.paths import matrix_files
from wvm.reading.sheet import Sheet
from wvm.reading.streams import Stream, unpacked
from wvm.reading.totals import without_totals
from wvm.settings import Settings


class Format(Protocol):
    SIGNATURE: bytes | None
    """A pattern for what such a file starts with. Names are not trusted: many an .xls is text."""

    def read(self, stream: Stream, settings: Settings) -> Sheet: ...


def read_table(path: Path, source: str, settings: Settings, samples: Sheet | None = None) -> Sheet:
    """Return a file's sheet, without any rows that only sum up the others."""
    sheet = read_sheet(path, source, settings, samples)
    if not len(sheet.lines) or not sheet.columns:
        raise InputError(f"{source} has no rows of data. Check that it is the right file.")
    if sheet.annotations is not None:
        return sheet
    if settings.layer != Settings.layer:
        raise InputError(f"Setting 'layer' is for AnnData, which {source} is not. Remove it.")
    return without_totals(sheet, settings.decimal)


def read_sheet(path: Path, source: str, settings: Settings, samples: Sheet | None) -> Sheet:
    """Return the sheet that a file or a folder holds. `source` is its name in messages."""
    try:
        if path.is_dir() and matrix_files(path):
            return cell_ranger.read_folder(matrix_files(path), source, settings, samples)
        if path.is_dir():
            return parquet.read_folder(path, source)
        stream = replace(unpacked(path, source), samples=samples)
        sheet = _format_of(stream.start).read(stream, settings)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    sheet.notes[:0] = stream.notes
    return sheet


def _format_of(start: bytes) -> Format:
    names = (module.name for module in iter_modules(__path__))
    formats = {n: cast(Format, import_module(f"{__name__}.{n}")) for n in names}
    known = (f for f in formats.values() if f.SIGNATURE and re.match(f.SIGNATURE, start, re.DOTALL))
    return next(known, formats["text"])
