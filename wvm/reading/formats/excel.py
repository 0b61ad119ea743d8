"""Excel workbooks, .xlsx and .xls."""

import zipfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from wvm.data.columns.names import folded
from wvm.data.rows.environments import LEAST_ROWS
from wvm.errors import EXCLUDING, InputError, examples, listed, suggestion
from wvm.reading.bytes.binary import READABLE
from wvm.reading.bytes.stream import ZIP, Stream
from wvm.reading.formats._excel_times import restore_long_times
from wvm.reading.formats._workbook import Unseen, inspect_xls, inspect_xlsx
from wvm.reading.layout.grid import grid_sheet
from wvm.reading.limits import require_within_limits
from wvm.reading.objects.frames import spelled
from wvm.reading.sheet import Sheet
from wvm.settings import Settings

SIGNATURE = rb"PK\x03\x04|\xd0\xcf\x11\xe0"

_DAMAGE_ERRORS = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    ParseError,
    KeyError,
    StopIteration,
)


class _Page(NamedTuple):
    cells: CalamineSheet
    unseen: Unseen


def read(stream: Stream, settings: Settings) -> Sheet:
    source = stream.source
    try:
        with stream.on_disk() as path, path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
            names, notes = _offered(workbook, source, settings.sheet)
            page = _choose([_open(workbook, name, path, stream) for name in names], source)
        rows: list[list[Any]] = page.cells.to_python(skip_empty_area=False)
    except _DAMAGE_ERRORS as error:
        raise InputError(
            f"{source} is an Office file that cannot be opened as an Excel workbook ({error}). "
            f"Save it without a password, as {READABLE}."
        ) from None
    restore_long_times(rows)
    for (row, column), digits in page.unseen.long_numbers.items():
        rows[row][column] = digits
    # A value merged down several rows belongs to all of them.
    for (top, left), (bottom, right) in page.cells.merged_cell_ranges or ():
        if left == right:
            for cells in rows[top + 1 : bottom + 1]:
                cells[left : left + 1] = rows[top][left : left + 1]

    def text(cell: object) -> str:
        """Return the cell as text.

        Stored numbers take the decimal mark that numbers typed as text are said to have.
        """
        stored = isinstance(cell, float)
        return spelled(cell).replace(".", settings.decimal or ".") if stored else spelled(cell)

    lines = ((n, [*map(text, row)]) for n, row in enumerate(rows, start=1))
    sheet = grid_sheet(source, lines, settings.header)
    if len(names) > 1:
        notes.append(f"sheet '{page.cells.name}' is read, as the only one with a table")
    sheet.notes += notes
    _report(page.unseen, sheet)
    return sheet


def _offered(
    workbook: CalamineWorkbook, source: str, wanted: str | None
) -> tuple[list[str], list[str]]:
    """Return the names of the sheets that could be meant, and a note on any hidden ones."""
    names = workbook.sheet_names
    if wanted is not None:
        options = {str(number): name for number, name in enumerate(names, start=1)}
        options |= {folded(name): name for name in names}
        if folded(wanted) not in options:
            raise InputError(f"{source} has no sheet '{wanted}'. {suggestion(wanted, names)}")
        return [options[folded(wanted)]], []
    sheets = [one for one in workbook.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    shown = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible] or names
    hidden = [one.name for one in sheets if one.name not in shown]
    if not hidden:
        return shown, []
    return shown, [f"the hidden sheet(s) {listed(hidden)} are ignored (see 'sheet')"]


def _open(workbook: CalamineWorkbook, name: str, path: Path, stream: Stream) -> _Page:
    zipped = stream.start.startswith(ZIP)
    unseen = inspect_xlsx(path, stream.source, name) if zipped else inspect_xls(path, name)
    cells = workbook.get_sheet_by_name(name)
    require_within_limits(stream.source, cells.height, cells.width)
    return _Page(cells, unseen)


def _choose(pages: list[_Page], source: str) -> _Page:
    tables = [page for page in pages if page.cells.height > LEAST_ROWS and page.cells.width > 1]
    if len(tables) > 1:
        raise InputError(
            f"{source} has tables on several sheets: {listed(p.cells.name for p in tables)}. "
            "Choose one with 'sheet' (--sheet)."
        )
    return max(tables or pages, key=lambda page: page.cells.height)


def _report(unseen: Unseen, sheet: Sheet) -> None:
    read_rows = set(sheet.lines.tolist())
    hidden = [row for row in unseen.hidden_rows if row in read_rows]
    if hidden:
        sheet.notes.append(
            f"{len(hidden):,} hidden or filtered row(s) are read like the others, first row "
            f"{hidden[0]}; delete them if they should not count"
        )
    columns = [sheet.places[c] for c in unseen.hidden_columns if c in sheet.places]
    if columns:
        sheet.notes.append(f"the hidden column(s) {listed(columns)} are read like the others")
    # A whole row of uncomputed formulas looks empty, and so does a column named by one.
    lost = [
        f"row {row + 1}, column {column + 1}"
        for row, column in unseen.uncomputed
        if (row + 1 not in read_rows or column not in sheet.places)
        and (row, column) not in unseen.aggregates
        and row + 2 >= sheet.lines[0]
    ]
    if lost:
        raise InputError(
            f"{sheet.source} has formulas that were never computed, at "
            f"{examples(lost, len(lost), 'cells')}. Open the file in a spreadsheet and save it."
        )
    counts = Counter(column for row, column in unseen.uncomputed if row + 1 in read_rows)
    for column in counts.keys() & sheet.places.keys():
        sheet.faults[sheet.places[column]] = (
            f"{sheet.source}: column '{sheet.places[column]}' has {counts[column]:,} formula(s) "
            f"that were never computed. Open the file in a spreadsheet and save it, or {EXCLUDING}."
        )
