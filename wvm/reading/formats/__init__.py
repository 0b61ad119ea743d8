"""File formats. Each module here is one; a file that none recognises is read as text."""

from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from wvm.plugins import module_names
from wvm.reading.sheet import Sheet
from wvm.settings import Settings


class Format(Protocol):
    SIGNATURES: tuple[bytes, ...]
    """What such a file starts with. Names are not trusted: many an .xls is text."""

    def read(self, path: Path, source: str, settings: Settings) -> Sheet:
        """`source` is the file's name in messages."""


def format_of(path: Path) -> Format:
    with path.open("rb") as file:
        start = file.read(16)
    formats = {n: cast(Format, import_module(f"{__name__}.{n}")) for n in module_names(__path__)}
    return next((f for f in formats.values() if start.startswith(f.SIGNATURES)), formats["text"])
