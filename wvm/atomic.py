"""Write a file whole or not at all, and list only the files that were written."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

PARTIAL = ".partial"
NO_ROOM = "There is no room in "


class NoRoomError(OSError):
    def __str__(self) -> str:
        path = Path(self.filename).absolute()
        return (
            f"{NO_ROOM}{path.parent} for {path.name}: {self.strerror}. "
            "Free some space or quota there, or put 'out' on another disk."
        )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in any failure to write it, with advice if its disk is full."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        kind = NoRoomError if is_full else OSError
        raise kind(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def atomic_write(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    # Two jobs can write one file: one that outlived a killed run, and its successor.
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}{PARTIAL}")
    with naming(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with (
                temporary.open("wb")
                if binary
                else temporary.open("w", encoding="utf-8", newline="") as file
            ):
                yield file
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def visible(paths: Iterable[Path]) -> list[Path]:
    """Return the paths without the ._ files that macOS leaves on other systems' disks."""
    return [path for path in paths if not path.name.startswith("._")]
