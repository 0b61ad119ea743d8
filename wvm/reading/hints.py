"""When the target is no column, see whether the table has another shape."""

from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from wvm.data.columns.names import UnknownNameError
from wvm.errors import InputError
from wvm.reading.load import read_sheets
from wvm.reading.sheet import Sheet
from wvm.reading.values.cells import Part
from wvm.settings import Settings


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
