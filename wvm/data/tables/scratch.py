"""Temporary files that hold arrays, for a table that is too large for memory."""

import tempfile
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from wvm.errors import InputError


def append(file: IO[bytes], *arrays: NDArray[Any]) -> int:
    """Write the arrays' bytes at the end of a temporary file, and return where they start."""
    start = file.seek(0, 2)
    try:
        for array in arrays:
            file.write(np.ascontiguousarray(array).data)
        file.flush()
    except OSError as error:
        raise InputError(
            f"The matrix is too large for memory, and {tempfile.gettempdir()} cannot hold it: "
            f"{error.strerror}. Set the environment variable TMPDIR to a folder with more room."
        ) from None
    return start
