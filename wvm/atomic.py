"""Write a file whole or not at all, and list only the files that were written."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

PARTIAL = ".partial"


@contextmanager
def atomic_write(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Two jobs can write one file: one that outlived a killed run, and its successor.
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}{PARTIAL}")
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
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        temporary.unlink(missing_ok=True)


def visible(paths: Iterable[Path]) -> list[Path]:
    """Return the paths without the ._ files that macOS leaves on other systems' disks."""
    return [path for path in paths if not path.name.startswith("._")]
