"""Read a study's files."""

from pathlib import Path

from wvm.data.files import file_labels
from wvm.data.table import Table
from wvm.errors import InputError
from wvm.reading.assemble import assemble
from wvm.reading.formats import format_of
from wvm.settings import Settings


def load(paths: list[Path], settings: Settings) -> Table:
    labels, sheets = file_labels(paths), []
    for path, label in zip(paths, labels, strict=True):
        source = "/".join(path.parts[-label.count("/") - 1 :])
        try:
            sheets.append(format_of(path).read(path, source, settings))
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    return assemble(sheets, labels, settings)
