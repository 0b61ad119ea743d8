"""Writing files safely: whole or not at all, and with advice when a disk is full.

`atomic_write` is for results and step files. `new_file`, `append` and `close_with` are for
temporary files, which hold what is too large for memory.
"""

import errno
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from wvm.errors import InputError

FORMAT = 1  # of a results folder. A folder in a later format is refused.
PARTIAL = ".partial"
NO_ROOM = "There is no room in "
_FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_TOO_LARGE = "The matrix is too large for memory"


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
        kind = NoRoomError if error.errno in _FULL_DISK else OSError
        raise kind(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def atomic_write(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a temporary file that replaces `path` only once it has been written in full."""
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


@contextmanager
def needing_room(reason: str) -> Iterator[None]:
    """Turn a full temporary folder into advice. `reason` says why the folder is needed."""
    try:
        yield
    except OSError as error:
        if error.errno not in _FULL_DISK:
            raise
        raise InputError(
            f"{reason}, and {tempfile.gettempdir()} cannot hold it: {error.strerror}. "
            "Set the environment variable TMPDIR to a folder with more room."
        ) from None


def new_file() -> IO[bytes]:
    """Return an open temporary file, which is deleted when it is closed."""
    with needing_room(_TOO_LARGE):
        return tempfile.TemporaryFile()


def close_with(owner: object, file: IO[bytes]) -> None:
    """Close the file when its owner is gone."""
    weakref.finalize(owner, _discard, file)


def _discard(file: IO[bytes]) -> None:
    # Closing tries again to write what a full disk refused, which has been reported already.
    with suppress(OSError):
        file.close()


def append(file: IO[bytes], *arrays: NDArray[Any]) -> int:
    """Write the arrays' bytes at the end of a temporary file, and return where they start."""
    with needing_room(_TOO_LARGE):
        start = file.seek(0, 2)
        for array in arrays:
            file.write(np.ascontiguousarray(array).data)
        file.flush()
    return start
