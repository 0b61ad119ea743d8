"""Read a study's files.

Read the file that the `samples` setting names.

When the target is no column, see whether the table has another shape.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from wvm.errors import InputError
from wvm.reading.assemble import assemble
from wvm.reading.cells import Part
from wvm.reading.design_table import records_of
from wvm.reading.formats import read_sheet, read_table
from wvm.reading.grid import VERBATIM
from wvm.reading.paths import file_labels, find_files
from wvm.reading.sample_sheet import with_samples
from wvm.reading.sheet import Sheet
from wvm.reading.widening import widened
from wvm.settings import Settings
from wvm.study.names import UnknownNameError
from wvm.study.table import Table


def load(paths: list[Path], settings: Settings) -> Table:
    settings = with_design_read(settings)
    return assemble(read_sheets(paths, settings), file_labels(paths), settings)


def with_design_read(settings: Settings) -> Settings:
    """Return the settings with the rows of the design in place of its file's name."""
    if not isinstance(settings.design, str):
        return settings
    (path,) = find_files((settings.design,))
    sheet = read_sheet(path, path.name, Settings(encoding=settings.encoding, header=VERBATIM), None)
    return replace(settings, design=records_of(sheet))


def read_sheets(paths: list[Path], settings: Settings) -> list[Sheet]:
    """Return a sheet for each file, reshaped so that each row is one observation."""
    settings = with_design_read(settings)
    samples = read_samples(settings) if settings.samples else None
    sheets = [
        read_table(path, "/".join(path.parts[-label.count("/") - 1 :]), settings, samples)
        for path, label in zip(paths, file_labels(paths), strict=True)
    ]
    if settings.names_from:
        sheets = [widened(sheet, settings) for sheet in sheets]
    if not samples:
        return sheets
    # Beside a table of counts, the sample sheet's columns are no genes, so no pattern takes them.
    return [
        replace(sheet, annotations=set(sheet.conventions))
        if settings.counts and sheet.annotations is None
        else sheet
        for sheet in with_samples(sheets, samples)
    ]


def read_samples(settings: Settings) -> Sheet:
    """Return the sample sheet. `sheet` and `header` serve it too, if it cannot be read without."""
    assert settings.samples
    path = Path(settings.samples).expanduser()
    own = Settings(
        encoding=settings.encoding,
        decimal=settings.decimal,
        sheet=settings.samples_sheet,
        header=settings.samples_header,
    )
    while True:
        try:
            return read_table(path, path.name, own)
        except InputError as error:
            text = str(error)
        if "'sheet'" in text and settings.sheet and not own.sheet:
            own = replace(own, sheet=settings.sheet)
        elif "header" in text and settings.header and not own.header:
            own = replace(own, header=settings.header)
        else:
            text = text.replace("'sheet' (--sheet)", "'samples_sheet' (--samples-sheet)")
            text = re.sub(r"(?<=')header(?=')|\bheader(?=: )", "samples_header", text)
            raise InputError(text.replace("Set 'separator'", "Save it with commas or tabs"))


def explained(error: UnknownNameError, paths: list[Path], settings: Settings) -> InputError:
    """Return the error, with a hint if the missing target names a row or a value.

    The first file is read again, since a table keeps no identifiers.
    """
    if error.setting != "target" or settings.names_from:
        return error
    (sheet,) = read_sheets(paths[:1], settings)
    hint = _hint(sheet, error.name)
    return (
        InputError(
            f"Setting 'target': there is no column '{error.name}' in {sheet.source}, but {hint}"
        )
        if hint
        else error
    )


def _hint(sheet: Sheet, name: str) -> str:
    for holder, cells in sheet.identifying().items():
        if isinstance(cells, np.ndarray):
            continue
        text = Part(cells).text()
        count = pc.sum(pc.equal(pc.utf8_lower(text), name.lower())).as_py()
        if count and 2 * len(text.unique()) > len(text):
            where = f" in column {holder!r}" if holder else ""
            return (
                f"it labels a row{where}. If variables are in "
                "rows and samples in columns, give the sample sheet as 'samples' (--samples FILE)."
            )
        if count and holder and not name.isdecimal():
            return (
                f"it is a value of column '{holder}'. If the table is long, with one row for each "
                f"value, widen it with names_from: {holder} (--names-from) and 'values_from'."
            )
    return ""
