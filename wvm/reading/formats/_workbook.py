"""What a workbook's values do not show: its size, hidden cells, and formulas never computed."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from wvm.reading.bytes.stream import CHUNK
from wvm.reading.limits import require_within_limits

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


@dataclass
class Unseen:
    """What the values of one sheet do not show."""

    hidden_rows: list[int] = field(default_factory=list)  # numbered from 1
    hidden_columns: list[int] = field(default_factory=list)  # from 0
    uncomputed: list[Cell] = field(default_factory=list)
    aggregates: set[Cell] = field(default_factory=set)  # formulas that may belong to a summary
    long_numbers: dict[Cell, str] = field(default_factory=dict)  # too long for a float


def inspect_xlsx(path: Path, source: str, sheet: str) -> Unseen:
    """Return what the values of an .xlsx sheet do not show.

    A sheet that is past the limits is refused here, as the reader would lay it out in full.
    """
    unseen, zeros, computed = Unseen(), [], set()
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


def inspect_xls(path: Path, sheet: str) -> Unseen:
    import io

    import xlrd

    try:
        with xlrd.open_workbook(path, io.StringIO(), formatting_info=True, on_demand=True) as book:
            page = book.sheet_by_name(sheet)
    except Exception:  # its values were read without xlrd, which is stricter
        return Unseen()
    return Unseen(
        hidden_rows=sorted(row + 1 for row, shown in page.rowinfo_map.items() if shown.hidden),
        hidden_columns=sorted(column for column, shown in page.colinfo_map.items() if shown.hidden),
    )


def _member_of(archive: zipfile.ZipFile, book: bytes, sheet: str) -> str:
    entry = next(
        e for e in ElementTree.fromstring(book).iterfind(".//{*}sheet") if e.get("name") == sheet
    )
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(one.attrib["Target"] for one in links if one.get("Id") == link)
    return posixpath.normpath(posixpath.join("xl", target)).lstrip("/")


def _whole_rows(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """Yield the sheet's XML in pieces that end with a row.

    Patterns go through it ten times as fast as a parser.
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
