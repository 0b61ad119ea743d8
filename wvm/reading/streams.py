"""Open a file's bytes through any compression or archive, and tell how its text is encoded.

Files are recognised by their first bytes and never by their names, which are often wrong.
"""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any
from unicodedata import category

import pyarrow as pa

from wvm.disk import needing_room
from wvm.errors import InputError, listed
from wvm.reading.limits import require_bytes_within_limits
from wvm.reading.sheet import Sheet

CHUNK = 2**22
ZIP = b"PK\x03\x04"

_COMPRESSIONS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY&SY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ\0": ("xz", lzma.open),
    b"\x28\xb5\x2f\xfd": (
        "Zstandard",
        lambda file: io.BufferedReader(pa.CompressedInputStream(file, "zstd")),
    ),
}
_DECOMPRESSION_ERRORS = (EOFError, OSError, zlib.error, lzma.LZMAError)
_DAMAGE_ERRORS = (*_DECOMPRESSION_ERRORS, zipfile.BadZipFile, NotImplementedError)
_DOCUMENT_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_PAPERWORK_PREFIXES = ("readme", "licen", "citation", "codebook", "manifest")
_NON_TABLE_SUFFIX = re.compile(r"\.(md|pdf|docx?|html|json|xml|png|r|py|do)")
_MOST_PACKING_LAYERS = 3

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
# All of these leave ASCII as it is. A freer guess can land on EBCDIC, which does not.
_OTHER_CODE_PAGES = (
    *("cp932", "euc_jp", "gb18030", "big5", "cp949", "cp874"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "koi8_r", "cp866"),
)
_USUAL_SIGNS = "µ°±²³€£\u2013\u2014\u2019\u00a0"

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


@dataclass(frozen=True)
class Stream:
    """A file, with the steps that unpack it. It can be opened any number of times."""

    source: str  # its name in messages
    path: Path
    unwrap: tuple[Callable[[IO[bytes]], Any], ...] = ()  # the outermost first
    packing: str = ""
    notes: tuple[str, ...] = ()
    samples: Sheet | None = None  # the sample sheet that describes its rows

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.path.open("rb") as stored:
            file: IO[bytes] = stored
            try:
                for unwrap in self.unwrap:
                    file = unwrap(file)
                yield file
            except _DAMAGE_ERRORS as error:
                if not self.unwrap:
                    raise
                raise _damaged(self.source, self.packing, error) from None

    def chunks(self) -> Iterator[bytes]:
        size = 0
        with self.open() as file:
            for chunk in iter(partial(file.read, CHUNK), b""):
                size += len(chunk)
                require_bytes_within_limits(self.source, size)
                yield chunk

    @cached_property
    def start(self) -> bytes:
        with self.open() as file:
            return file.read(4096)

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """Yield the path of the unpacked bytes, for readers that must seek."""
        if not self.unwrap:
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="wvm-") as folder:
            path = Path(folder, "unpacked")
            with needing_room(f"{self.source} must be unpacked"), path.open("wb") as file:
                for chunk in self.chunks():
                    file.write(chunk)
            yield path

    def inside(self, packing: str, unwrap: Callable[[IO[bytes]], Any], *notes: str) -> "Stream":
        return Stream(self.source, self.path, (*self.unwrap, unwrap), packing, self.notes + notes)


def unpacked(path: Path, source: str) -> Stream:
    """Return a stream of the file's innermost contents. `source` is its name in messages."""
    stream = Stream(source, path)
    for _ in range(_MOST_PACKING_LAYERS):
        packed = [how for mark, how in _COMPRESSIONS.items() if stream.start.startswith(mark)]
        inner = stream.inside(*packed[0]) if packed else _only_table(stream)
        if inner is None:
            return stream
        stream = inner
    raise InputError(f"{source} holds archives within archives. Unpack it.")


def _only_table(stream: Stream) -> Stream | None:
    """Return the only table in a zip archive, or None for a workbook or any other file."""
    if not stream.start.startswith((ZIP, b"PK\x05\x06")):
        return None
    try:
        with stream.open() as file, zipfile.ZipFile(file) as archive:
            members = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    except zipfile.BadZipFile as error:
        raise _damaged(stream.source, "Excel workbook or zip", error) from None
    require_bytes_within_limits(stream.source, sum(m.file_size for m in members.values()))
    if _DOCUMENT_PARTS & members.keys():
        return None
    shown = [name for name in members if not PurePosixPath(name).name.startswith(".")]
    tables = [name for name in shown if len(shown) == 1 or not _is_paperwork(name)]
    if len(tables) != 1:
        held = f"several files ({listed(tables)})" if tables else "no table"
        raise InputError(f"{stream.source} is a zip of {held}. Unpack it, and name those you mean.")
    if members[tables[0]].flag_bits & 1:
        raise InputError(f"{stream.source} is a zip with a password. Unpack it.")
    notes = [f"'{tables[0]}' is read, as the only table in it"] if len(shown) > 1 else []
    return stream.inside("zip", lambda file: zipfile.ZipFile(file).open(tables[0]), *notes)


def _is_paperwork(name: str) -> bool:
    path = PurePosixPath(name.lower())
    return path.name.startswith(_PAPERWORK_PREFIXES) or bool(
        _NON_TABLE_SUFFIX.fullmatch(path.suffix)
    )


def _damaged(source: str, packing: str, error: Exception) -> InputError:
    return InputError(f"{source} is a damaged {packing} file ({error}). Copy it again.")


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark or UTF-16's zero bytes make certain, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 4:
            return encoding
    return None


def likeliest_code_page(lines: Iterable[bytes]) -> str | None:
    """Return a guess at the encoding of a file that is not UTF-8.

    A wrong guess can change names, but never a number.
    """
    from charset_normalizer import from_bytes

    words: dict[bytes, None] = {}
    for line in lines:
        if not line.isascii() and len(words) < 1000:
            words |= dict.fromkeys(w for w in re.split(rb"[,;\t\r\n]", line) if not w.isascii())
    sample = b" ".join(words)
    if re.search(rb"[\x80-\xff]{3}", sample):  # Accents come singly, so this is another script.
        best = from_bytes(sample * 4, cp_isolation=list(_OTHER_CODE_PAGES)).best()
        return best.encoding if best else None
    return min(
        _WESTERN_CODE_PAGES, key=lambda encoding: _oddities(sample.decode(encoding, "replace"))
    )


def _oddities(text: str) -> int:
    """Count the characters that names rarely hold: stray symbols, and capitals inside words."""
    return sum(
        not letter.isascii()
        and letter not in _USUAL_SIGNS
        and (
            letter > "\xff"
            or category(letter) not in ("Ll", "Lu")
            or (letter.isupper() and before.islower())
        )
        for before, letter in zip(" " + text, text, strict=False)
    )


def require_text(stream: Stream, encoding: str | None) -> None:
    """Raise an InputError if the file is binary, naming its kind where that is known."""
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
