"""Excel workbooks, .xlsx and .xls."""

from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from wvm.data.environments import LEAST_ROWS
from wvm.data.names import folded
from wvm.errors import InputError, listed, suggestion
from wvm.reading.frames import spelled
from wvm.reading.grid import grid_sheet
from wvm.reading.sheet import Sheet, require_within_limits
from wvm.settings import Settings

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read(path: Path, source: str, settings: Settings) -> Sheet:
    try:
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        chosen = _choose(workbook, source, settings.sheet)
        require_within_limits(source, chosen.height, chosen.width)
        rows = chosen.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"{source} cannot be opened as an Excel workbook ({error}). "
            "Unpack it if it is an archive, or save it again without a password."
        ) from None
    # A value merged down several rows belongs to all of them.
    for (top, left), (bottom, right) in chosen.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1] if left == right else ():
            row[left : left + 1] = rows[top][left : left + 1]

    def text(cell: object) -> str:
        """Stored numbers take the decimal mark that numbers typed as text are said to have."""
        stored = isinstance(cell, float)
        return spelled(cell).replace(".", settings.decimal or ".") if stored else spelled(cell)

    sheet = grid_sheet(source, ((n, [*map(text, row)]) for n, row in enumerate(rows, start=1)))
    if len(workbook.sheet_names) > 1 and settings.sheet is None:
        sheet.notes.append(f"sheet '{chosen.name}' is read, as the only one with a table")
    return sheet


def _choose(workbook: CalamineWorkbook, source: str, wanted: str | None) -> CalamineSheet:
    names = workbook.sheet_names
    if wanted is not None:
        options = {str(number): name for number, name in enumerate(names, start=1)}
        options |= {folded(name): name for name in names}
        if folded(wanted) not in options:
            raise InputError(f"{source} has no sheet '{wanted}'. {suggestion(wanted, names)}")
        return workbook.get_sheet_by_name(options[folded(wanted)])
    sheets = [workbook.get_sheet_by_name(name) for name in names]
    tables = [sheet for sheet in sheets if sheet.height > LEAST_ROWS and sheet.width > 1]
    if len(tables) > 1:
        raise InputError(
            f"{source} has tables on several sheets: {listed(sheet.name for sheet in tables)}. "
            "Choose one with 'sheet' (--sheet)."
        )
    return max(tables or sheets, key=lambda sheet: sheet.height)
