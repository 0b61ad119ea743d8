"""Read a study's files."""

from dataclasses import replace
from pathlib import Path

from wvm.data.tables.files import file_labels, find_files
from wvm.data.tables.table import Table
from wvm.reading.design import records_of
from wvm.reading.formats import read_sheet, read_table
from wvm.reading.layout.grid import VERBATIM
from wvm.reading.layout.sample_sheet import with_samples
from wvm.reading.layout.widening import widened
from wvm.reading.samples import read_samples
from wvm.reading.sheet import Sheet
from wvm.reading.values.assemble import assemble
from wvm.settings import Settings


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
