"""Read the table that the `design` setting gives."""

import re
from dataclasses import replace

import pyarrow as pa

from wvm.errors import InputError, listed
from wvm.reading.sheet import Sheet, tidy
from wvm.settings import Settings
from wvm.study.names import folded
from wvm.study.table import DesignRow

_COLUMNS = ("label", "source", "direction", "dose", "control")


def records_of(sheet: Sheet) -> tuple[dict[str, str], ...]:
    """Return a sheet's rows as text. A label such as NA or None is a label like any other."""
    for fault in sheet.faults.values():
        raise InputError(fault)
    cells = {
        name: [tidy(text or "") for text in pa.array(own, from_pandas=True).cast("str").to_pylist()]
        for name, own in sheet.columns.items()
    }
    return tuple(dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True))


def design_of(settings: Settings) -> tuple[DesignRow, ...]:
    """Return the design's rows. A file must have been read into the setting by now."""
    assert not isinstance(settings.design, str)
    rows = []
    for number, record in enumerate(settings.design or (), 1):
        cells = {folded(name): text.strip() for name, text in record.items()}
        unknown = [name for name in cells if name not in _COLUMNS]
        if unknown or not {"label", "source"} <= cells.keys():
            raise InputError(
                f"Setting 'design': its columns are {listed(record)}. It needs 'label' and "
                "'source', and may have 'direction', 'dose' and 'control'. Rename or remove the "
                "others."
            )
        # In design.guess.tsv an apostrophe keeps a spreadsheet from running a name as a formula.
        row = DesignRow(**{name: re.sub(r"^'(?=[-=+@])", "", text) for name, text in cells.items()})
        row = replace(row, direction=row.direction.lower())
        if not row.label or row.direction not in ("", "down", "up"):
            fault = f"the direction '{row.direction}'" if row.label else "no label"
            raise InputError(
                f"Setting 'design': its row {number} has {fault}. Give each row a label, and as "
                "its direction down, up or nothing."
            )
        rows.append(row)
    return tuple(rows)
