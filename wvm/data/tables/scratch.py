"""Temporary files, for what is too large for memory or must be unpacked."""

import errno
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from wvm.errors import InputError

_TOO_LARGE = "The matrix is too large for memory"


@contextmanager
def needing_room(reason: str) -> Iterator[None]:
    """Turn a full temporary folder into advice. `reason` says why the folder is needed."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(
            f"{reason}, and {tempfile.gettempdir()} cannot hold it: {error.strerror}. "
            "Set the environment variable TMPDIR to a folder with more room."
        ) from None


def new_file() -> IO[bytes]:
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
