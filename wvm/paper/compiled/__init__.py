"""The solver's descent in C, if the installation could build it and the processor can run it.

It has a NumPy twin, which takes the same steps more slowly and rounds differently. Setting the
environment variable WVM_PURE_PYTHON chooses the twin. The C uses no Python header, so one build
serves any interpreter.
"""

import ctypes
import os
from functools import cache
from pathlib import Path
from zlib import crc32

_BUILD_LOG = Path(__file__).with_name("build.log")  # hatch_build.py leaves this if it fails.


def solver() -> str:
    """Return the name of the solver in use."""
    return "compiled" if library() else "numpy"


def describe() -> str:
    """Return the solver's name and, if it is the slower one, the reason."""
    if library():
        return solver()
    if os.environ.get("WVM_PURE_PYTHON"):
        return "numpy, as WVM_PURE_PYTHON is set"
    if _BUILD_LOG.exists():
        return f"numpy, which is slower. The C code did not compile: see {_BUILD_LOG}"
    return "numpy, which is slower. The C code needs a processor with AVX2, and a fresh install."


def library() -> ctypes.CDLL | None:
    """Return the compiled functions, or None if NumPy's are to be used."""
    return None if os.environ.get("WVM_PURE_PYTHON") else _loaded()


@cache
def _loaded() -> ctypes.CDLL | None:
    # hatch_build.py names the library by its sources' checksum, so a stale one is never loaded.
    folder = Path(__file__).parent
    checksum = crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("[a-z]*.[ch]"))))
    try:
        loaded = ctypes.CDLL(str(folder / f"built-{checksum:08x}.so"))
    except OSError:
        return None
    address, count, number = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
    loaded.descend.argtypes = (address, address, count, address, address, number, address, address)
    return loaded if loaded.is_supported() else None
