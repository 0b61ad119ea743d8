"""Excel workbooks, .xlsx and .xls.

Calamine reads the values. The workbook is also inspected for what the values do not show: hidden
rows and columns, formulas that were never computed, and integers too long for a float.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import python_calamine as calamine

from wvm.errors import EXCLUDING, InputError, examples, listed, suggestion
from wvm.reading.frames import spelled
from wvm.reading.grid import grid_sheet
from wvm.reading.limits import require_within_limits
from wvm.reading.sheet import Sheet
from wvm.reading.streams import CHUNK, READABLE, ZIP, Stream
from wvm.settings import Settings
from wvm.study.environments import LEAST_ROWS
from wvm.study.names import folded

SIGNATURE = rb"PK\x03\x04|\xd0\xcf\x11\xe0"

_XML_ERRORS = (ElementTree.ParseError, KeyError, StopIteration)  # A part is malformed or absent.
_DAMAGE_ERRORS = (calamine.CalamineError, zipfile.BadZipFile, zlib.error, *_XML_ERRORS)

Cell = tuple[int, int]  # its row and its column, from 0

_TAG_START = rb"<(?:\w+:)?"
_ROW_TAG = re.compile(_TAG_START + rb"row\b([^>]*)>")
_HIDDEN = re.compile(rb'\bhidden="(?:1|true)"')
_COLUMN_TAG = re.compile(_TAG_START + rb"col\b([^>]*)>")
_FILLED_CELL = re.compile(rb' r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_FORMULA = re.compile(
    rb' r="([A-Z]+)(\d+)"([^>]*)>\s*' + _TAG_START + rb"f\b(?:[^>]*/>|[^>]*>([^<]*)<[^>]*>)"
    rb"\s*(?:" + _TAG_START + rb"v>([^<]*))?"
)
_LONG_NUMBER = re.compile(
    rb' r="([A-Z]+)(\d+)"(?: s="\d+"| t="n")*>' + _TAG_START + rb"v>(-?\d{16,})<"
)
_AGGREGATE = re.compile(rb"(?i)(SUM|SUBTOTAL|AVERAGE|MEDIAN|MIN|MAX|COUNT|STDEV|TODAY|NOW)")
_COLUMN_RANGE_END = re.compile(rb"\b(?:min|max)=\"(\d+)\"")

_DAY_ZEROS = datetime(1899, 12, 31), datetime(1904, 1, 1)  # Each workbook uses one of the two.
_LONGEST_DURATION = timedelta(days=60)  # Later, Excel's false 29 February 1900 interferes.


@dataclass
class _Unseen:
    """What the values of one sheet do not show."""

    hidden_rows: list[int] = field(default_factory=list)  # numbered from 1
    hidden_columns: list[int] = field(default_factory=list)  # from 0
    uncomputed: list[Cell] = field(default_factory=list)
    aggregates: set[Cell] = field(default_factory=set)  # formulas that may belong to a summary
    long_numbers: dict[Cell, str] = field(default_factory=dict)  # too long for a float


class _Page(NamedTuple):
    cells: calamine.CalamineSheet
    unseen: _Unseen


def read(stream: Stream, settings: Settings) -> Sheet:
    source = stream.source
    try:
        with stream.on_disk() as path, path.open("rb") as file:
            workbook = calamine.CalamineWorkbook.from_filelike(file)
            names, notes = _candidate_sheets(workbook, source, settings.sheet)
            page = _choose([_open(workbook, name, path, stream) for name in names], source)
        rows: list[list[Any]] = page.cells.to_python(skip_empty_area=False)
    except _DAMAGE_ERRORS as error:
        raise InputError(
            f"{source} is an Office file that cannot be opened as an Excel workbook ({error}). "
            f"Save it without a password, as {READABLE}."
        ) from None
    _restore_durations(rows)
    for (row, column), digits in page.unseen.long_numbers.items():
        rows[row][column] = digits
    # A value merged down several rows belongs to all of them.
    for (top, left), (bottom, right) in page.cells.merged_cell_ranges or ():
        if left == right:
            for cells in rows[top + 1 : bottom + 1]:
                cells[left : left + 1] = rows[top][left : left + 1]

    def text(cell: object) -> str:
        """Return a cell as text, with the user's decimal mark in a stored number."""
        stored = isinstance(cell, float)
        return spelled(cell).replace(".", settings.decimal or ".") if stored else spelled(cell)

    lines = ((n, [*map(text, row)]) for n, row in enumerate(rows, start=1))
    sheet = grid_sheet(source, lines, settings)
    if len(names) > 1:
        notes.append(f"sheet '{page.cells.name}' is read, as the only one with a table")
    sheet.notes += notes
    _report_unseen(page.unseen, sheet)
    return sheet


def _candidate_sheets(
    workbook: calamine.CalamineWorkbook, source: str, wanted: str | None
) -> tuple[list[str], list[str]]:
    """Return the names of the sheets that could be meant, and a note on any hidden ones."""
    names = workbook.sheet_names
    if wanted is not None:
        options = {str(number): name for number, name in enumerate(names, start=1)}
        options |= {folded(name): name for name in names}
        if folded(wanted) not in options:
            raise InputError(f"{source} has no sheet '{wanted}'. {suggestion(wanted, names)}")
        return [options[folded(wanted)]], []
    tabs = [tab for tab in workbook.sheets_metadata if tab.typ == calamine.SheetTypeEnum.WorkSheet]
    shown = [tab.name for tab in tabs if tab.visible == calamine.SheetVisibleEnum.Visible] or names
    hidden = [tab.name for tab in tabs if tab.name not in shown]
    if not hidden:
        return shown, []
    return shown, [f"the hidden sheet(s) {listed(hidden)} are ignored (see 'sheet')"]


def _open(workbook: calamine.CalamineWorkbook, name: str, path: Path, stream: Stream) -> _Page:
    zipped = stream.start.startswith(ZIP)
    unseen = _inspect_xlsx(path, stream.source, name) if zipped else _inspect_xls(path, name)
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


def _report_unseen(unseen: _Unseen, sheet: Sheet) -> None:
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


def _inspect_xlsx(path: Path, source: str, sheet: str) -> _Unseen:
    """Return what the values of an .xlsx sheet do not show.

    A sheet that is past the limits is refused here, as the reader would lay it out in full.
    """
    unseen, zeros, computed = _Unseen(), [], set()
    rows, width = 0, 0
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():  # .xlsb or .ods
            return unseen
        book = archive.read("xl/workbook.xml")
        for text in _whole_rows(archive, _member_of(archive, book, sheet)):
            cells = _FILLED_CELL.findall(text)
            if cells:
                width = max(width, *(_column(name) + 1 for name in {name for name, _ in cells}))
                rows = max(rows, int(cells[-1][1]))
                require_within_limits(source, rows, width)
            for tag in filter(_HIDDEN.search, _ROW_TAG.findall(text)):
                unseen.hidden_rows += map(int, re.findall(rb'\br="(\d+)"', tag))
            for tag in filter(_HIDDEN.search, _COLUMN_TAG.findall(text)):
                first, last = sorted(map(int, _COLUMN_RANGE_END.findall(tag)))
                unseen.hidden_columns += range(first - 1, last)
            formulas = _FORMULA.findall(text) if b"f>" in text else []
            for name, row, kind, formula, value in formulas:
                cell = int(row) - 1, _column(name)
                if _AGGREGATE.match(formula):
                    unseen.aggregates.add(cell)
                if not value and b't="str"' not in kind:
                    unseen.uncomputed.append(cell)
                elif value == b"0":
                    zeros.append(cell)
                else:
                    computed.add(cell[1])
            for name, row, digits in _LONG_NUMBER.findall(text):
                unseen.long_numbers[int(row) - 1, _column(name)] = digits.decode()
    # Some writers store 0 for every formula, and ask for all to be computed on opening.
    if re.search(rb'fullCalcOnLoad="(1|true)"', book):
        unseen.uncomputed += [cell for cell in zeros if cell[1] not in computed]
    return unseen


def _inspect_xls(path: Path, sheet: str) -> _Unseen:
    import xlrd

    try:
        with xlrd.open_workbook(path, io.StringIO(), formatting_info=True, on_demand=True) as book:
            page = book.sheet_by_name(sheet)
    except Exception:  # xlrd is stricter than Calamine, which can still read the values.
        return _Unseen()
    return _Unseen(
        hidden_rows=sorted(row + 1 for row, shown in page.rowinfo_map.items() if shown.hidden),
        hidden_columns=sorted(column for column, shown in page.colinfo_map.items() if shown.hidden),
    )


def _member_of(archive: zipfile.ZipFile, book: bytes, sheet: str) -> str:
    """Return the path of a sheet's XML inside the workbook's archive."""
    entry = next(
        e for e in ElementTree.fromstring(book).iterfind(".//{*}sheet") if e.get("name") == sheet
    )
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(relation.attrib["Target"] for relation in links if relation.get("Id") == link)
    return posixpath.normpath(posixpath.join("xl", target)).lstrip("/")


def _whole_rows(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Yield the sheet's XML in pieces that end with a row.

    Regular expressions scan these pieces ten times as fast as an XML parser would.
    """
    rest = b""
    with archive.open(member) as file:
        for chunk in iter(partial(file.read, CHUNK), b""):
            text, end, rest = (rest + chunk).rpartition(b"row>")
            yield text + end
            rest = rest[-8 * CHUNK :]
    yield rest


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _restore_durations(rows: list[list[Any]]) -> None:
    """Restore durations past 24 hours, which Excel stores as dates early in its calendar."""
    for column, cells in enumerate(zip(*rows, strict=True)):
        kinds = set(map(type, cells))
        if kinds.isdisjoint((date, datetime)) or kinds.isdisjoint((time, timedelta, datetime)):
            continue
        moments = {
            row: cell if isinstance(cell, datetime) else datetime.combine(cell, time())
            for row, cell in enumerate(cells)
            if isinstance(cell, date)
        }
        for zero in _DAY_ZEROS:
            if all(zero <= moment < zero + _LONGEST_DURATION for moment in moments.values()):
                for row, moment in moments.items():
                    rows[row][column] = moment - zero
