"""Read a study's files."""

import re
from pathlib import Path

from wvm.data.files import file_labels
from wvm.data.table import Table
from wvm.errors import InputError
from wvm.reading.formats import read_sheet
from wvm.reading.layout.sample_sheet import with_samples
from wvm.reading.layout.totals import without_totals
from wvm.reading.layout.widening import widened
from wvm.reading.sheet import Sheet
from wvm.reading.values.assemble import assemble
from wvm.settings import Settings


def load(paths: list[Path], settings: Settings) -> Table:
    return assemble(read_sheets(paths, settings), file_labels(paths), settings)


def read_sheets(paths: list[Path], settings: Settings) -> list[Sheet]:
    """Return a sheet for each file, reshaped so that each row is one observation."""
    sheets = [
        _read(path, "/".join(path.parts[-label.count("/") - 1 :]), settings)
        for path, label in zip(paths, file_labels(paths), strict=True)
    ]
    if settings.names_from:
        sheets = [widened(sheet, settings) for sheet in sheets]
    if settings.samples:
        path = Path(settings.samples).expanduser()
        own = Settings(encoding=settings.encoding, decimal=settings.decimal)
        try:
            samples = _read(path, path.name, own)
        except InputError as error:
            plain = " For a sample sheet no such setting applies: save its table alone, as CSV."
            advises_setting = re.search("'sheet'|header:|'separator'", str(error))
            raise InputError(f"{error}{plain}" if advises_setting else str(error)) from None
        sheets = with_samples(sheets, samples)
    return sheets


def _read(path: Path, source: str, settings: Settings) -> Sheet:
    sheet = read_sheet(path, source, settings)
    if not len(sheet.lines) or not sheet.columns:
        raise InputError(f"{source} has no rows of data. Check that it is the right file.")
    if sheet.annotations is not None:
        return sheet
    if settings.layer != Settings.layer:
        raise InputError(f"Setting 'layer' is for AnnData, which {source} is not. Remove it.")
    return without_totals(sheet, settings.decimal)
