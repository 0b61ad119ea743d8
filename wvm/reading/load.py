"""Read a study's files into a table, with its sample sheet and its design if it has them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wvm.errors import InputError
from wvm.reading.assemble import assemble
from wvm.reading.cells import Part
from wvm.reading.formats import read_sheet, read_table
from wvm.reading.grid import VERBATIM
from wvm.reading.paths import file_labels, find_files
from wvm.reading.periods import lengthened, periods_hint
from wvm.reading.sample_sheet import with_samples
from wvm.reading.sheet import Sheet, tidy
from wvm.reading.widening import widened
from wvm.settings import Settings
from wvm.study.names import UnknownNameError
from wvm.study.table import Table


def load(paths: list[Path], settings: Settings) -> Table:
    """Return the files, stacked in the given order, as one typed table."""
    settings = with_design_read(settings)
    return assemble(_read_sheets(paths, settings), file_labels(paths), settings)


def with_design_read(settings: Settings) -> Settings:
    """Return the settings with the rows of the design in place of its file's name."""
    if not isinstance(settings.design, str):
        return settings
    (path,) = find_files((settings.design,))
    sheet = read_sheet(path, path.name, Settings(encoding=settings.encoding, header=VERBATIM), None)
    for fault in sheet.faults.values():
        raise InputError(fault)
    # Every cell stays text, so that NA or None is a label like any other.
    columns = (pa.array(cells, from_pandas=True).cast("str") for cells in sheet.columns.values())
    records = pa.table(list(columns), names=list(sheet.columns)).to_pylist()
    design = tuple({name: tidy(text or "") for name, text in row.items()} for row in records)
    return replace(settings, design=design)


def _read_sheets(paths: list[Path], settings: Settings) -> list[Sheet]:
    """Return a sheet for each file, reshaped so that each row is one observation."""
    settings = with_design_read(settings)
    samples = _read_samples(settings) if settings.samples else None
    sheets = [
        read_table(path, "/".join(path.parts[-label.count("/") - 1 :]), settings, samples)
        for path, label in zip(paths, file_labels(paths), strict=True)
    ]
    if settings.periods_from:
        sheets = [lengthened(sheet, settings) for sheet in sheets]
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


def _read_samples(settings: Settings) -> Sheet:
    """Return the sample sheet, falling back on the data's `sheet` and `header` settings."""
    assert settings.samples
    path = Path(settings.samples).expanduser()
    options = Settings(
        encoding=settings.encoding,
        decimal=settings.decimal,
        sheet=settings.samples_sheet,
        header=settings.samples_header,
        environment=settings.environment,
    )
    while True:
        try:
            return read_table(path, path.name, options)
        except InputError as error:
            message = str(error)
        if "'sheet'" in message and settings.sheet and not options.sheet:
            options = replace(options, sheet=settings.sheet)
        elif "header" in message and settings.header and not options.header:
            options = replace(options, header=settings.header)
        else:
            message = message.replace("'sheet' (--sheet)", "'samples_sheet' (--samples-sheet)")
            message = re.sub(r"(?<=')header(?=')|\bheader(?=: )", "samples_header", message)
            raise InputError(message.replace("Set 'separator'", "Save it with commas or tabs"))


def explained(error: UnknownNameError, paths: list[Path], settings: Settings) -> InputError:
    """Return the error, with a hint if the missing target names a row or a value.

    The first file is read again, since a table keeps no identifiers.
    """
    if error.setting != "target" or settings.names_from:
        return error
    (sheet,) = _read_sheets(paths[:1], settings)
    hint = _reshaping_hint(sheet, error.name)
    hint += periods_hint(sheet) if "names_from" in hint else ""
    message = f"Setting 'target': there is no column '{error.name}' in {sheet.source}, but {hint}"
    return InputError(message) if hint else error


def _reshaping_hint(sheet: Sheet, name: str) -> str:
    for column, cells in sheet.identifying().items():
        if isinstance(cells, np.ndarray):
            continue
        text = Part(cells).text
        count = pc.sum(pc.equal(pc.utf8_lower(text), name.lower())).as_py()
        if count and 2 * len(text.unique()) > len(text):
            where = f" in column {column!r}" if column else ""
            return (
                f"it labels a row{where}. If variables are in "
                "rows and samples in columns, give the sample sheet as 'samples' (--samples FILE)."
            )
        if count and column and not name.isdecimal():
            return (
                f"it is a value of column '{column}'. If the table is long, with one row for each "
                f"value, widen it with names_from: {column} (--names-from) and 'values_from'."
            )
    return ""
