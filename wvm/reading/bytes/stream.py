"""A file's bytes, from inside its compression or its archive if it has one."""

import bz2
import gzip
import io
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from wvm.data.tables.scratch import needing_room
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
_DAMAGE_ERRORS = (
    EOFError,
    OSError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
)
_DOCUMENT_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_PAPERWORK_PREFIXES = ("readme", "licen", "citation", "codebook", "manifest")
_NON_TABLE_SUFFIXES = (
    ".md",
    ".pdf",
    ".doc",
    ".docx",
    ".html",
    ".json",
    ".xml",
    ".png",
    ".r",
    ".py",
    ".do",
)
_MOST_PACKING_LAYERS = 3


@dataclass(frozen=True)
class Stream:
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
    stream = Stream(source, path)
    for _ in range(_MOST_PACKING_LAYERS):
        packed = [how for mark, how in _COMPRESSIONS.items() if stream.start.startswith(mark)]
        inner = stream.inside(*packed[0]) if packed else _only_table(stream)
        if inner is None:
            return stream
        stream = inner
    raise InputError(f"{source} holds archives within archives. Unpack it.")


def _only_table(stream: Stream) -> Stream | None:
    """Return the one table inside a zip archive, or None if the stream is no archive.

    A workbook is a zip too, but does not count as an archive.
    """
    if not stream.start.startswith((ZIP, b"PK\x05\x06")):
        return None
    try:
        with stream.open() as file, zipfile.ZipFile(file) as archive:
            members = {entry.filename: entry for entry in archive.infolist() if not entry.is_dir()}
    except zipfile.BadZipFile as error:
        raise _damaged(stream.source, "Excel workbook or zip", error) from None
    require_bytes_within_limits(stream.source, sum(one.file_size for one in members.values()))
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
    return stream.inside("zip", partial(_member, tables[0]), *notes)


def _member(name: str, file: IO[bytes]) -> IO[bytes]:
    return zipfile.ZipFile(file).open(name)


def _is_paperwork(name: str) -> bool:
    own = PurePosixPath(name.lower())
    return own.name.startswith(_PAPERWORK_PREFIXES) or own.suffix in _NON_TABLE_SUFFIXES


def _damaged(source: str, packing: str, error: Exception) -> InputError:
    return InputError(f"{source} is a damaged {packing} file ({error}). Copy it again.")
