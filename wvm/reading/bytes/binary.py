"""Tell a binary file that we cannot read from text, and name its kind."""

import re

from wvm.errors import InputError
from wvm.reading.bytes.encodings import marked_encoding
from wvm.reading.bytes.stream import Stream

READABLE = "CSV, JSON Lines, Excel, Parquet, Feather, Stata, SPSS, SAS, R data, AnnData or MuData"

_KIND_BY_SIGNATURE = {
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a.{0,7}[\0-\x08]|II\*\0|MM\0\*": "an image",
    rb"%PDF-": "a PDF document",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"CDF[\1\2\5]": "a netCDF file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"....Standard (Jet|ACE) DB": "an Access database",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\2-\5][\x95c}\](]": "a Python pickle",
    rb"FCS\d\.\d    ": "a flow cytometry (FCS) file",
    rb"Obj\x01": "an Avro file",
    rb"ORC.{0,20}[\0-\x08]": "an ORC file",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar(\x0000|  \0)": "a tar archive",
    rb"\x7fELF|MZ\x90": "a program",
}
_CONTROL_CHARACTER = re.compile("[\0-\x08\x0e-\x19\x1c-\x1e]")
_MOST_CONTROL_SHARE = 0.02  # Random bytes hold four times this share of control characters.


def require_text(stream: Stream, encoding: str | None) -> None:
    start = stream.start
    kind = next(
        (kind for mark, kind in _KIND_BY_SIGNATURE.items() if re.match(mark, start, re.DOTALL)), ""
    )
    text = start.decode(marked_encoding(start) or encoding or "latin-1", "replace")
    controls = len(_CONTROL_CHARACTER.findall(text.replace("\x1f", "")))
    # Zero bytes suggest UTF-16, but so do arrays of numbers. A table has lines.
    unbroken = b"\0" in start and len(start) > 1000 and not re.search("[\r\n,;\t]", text)
    if not kind and controls == 1 and "\0" in text:
        row = text.partition("\0")[0].count("\n") + 1
        raise InputError(
            f"{stream.source}, row {row} holds a zero byte, which is not text. Remove it."
        )
    if kind or "\0" in text or controls > _MOST_CONTROL_SHARE * len(text) or unbroken:
        raise InputError(
            f"{stream.source} is {kind or 'a binary file of an unknown kind'}, not text or a table "
            f"that wvm reads. {'Unpack it' if 'archive' in kind else f'Save it as {READABLE}'}."
        )
