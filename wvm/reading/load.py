"""Read a study's files."""

from pathlib import Path

from wvm.data.tables.files import file_labels
from wvm.data.tables.table import Table
from wvm.reading.formats import read_table
from wvm.reading.layout.sample_sheet import with_samples
from wvm.reading.layout.widening import widened
from wvm.reading.samples import read_samples
from wvm.reading.sheet import Sheet
from wvm.reading.values.assemble import assemble
from wvm.settings import Settings


def load(paths: list[Path], settings: Settings) -> Table:
    return assemble(read_sheets(paths, settings), file_labels(paths), settings)


def read_sheets(paths: list[Path], settings: Settings) -> list[Sheet]:
    """Return a sheet for each file, reshaped so that each row is one observation."""
    samples = read_samples(settings) if settings.samples else None
    sheets = [
        read_table(path, "/".join(path.parts[-label.count("/") - 1 :]), settings, samples)
        for path, label in zip(paths, file_labels(paths), strict=True)
    ]
    if settings.names_from:
        sheets = [widened(sheet, settings) for sheet in sheets]
    return with_samples(sheets, samples) if samples else sheets
