"""The descent of descent.c, if the installation could build it and the processor can run it.

It takes the same steps as the NumPy solver, several times as fast, and rounds differently. Setting
the environment variable WVM_PURE_PYTHON turns it off.
"""

import ctypes
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from zlib import crc32

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.wasserstein.distance import Distance
from wvm.core.wasserstein.objective import Problem

_SOURCE = Path(__file__).with_name("descent.c")

# In a longer environment, the row numbers would leave the sort's keys too few bits.
_MOST_ROWS = 2**13


class Rules(ctypes.Structure):
    """The solver's constants, as descent.c declares them."""

    _fields_ = (
        ("most_evaluations", ctypes.c_int64),
        ("most_trials", ctypes.c_int64),
        ("patient_steps", ctypes.c_int64),
        ("least_gain", ctypes.c_double),
        ("armijo_share", ctypes.c_double),
        ("wolfe_share", ctypes.c_double),
        ("negligible_value", ctypes.c_double),
    )


class _Layout(ctypes.Structure):
    _fields_ = (
        ("rows", ctypes.c_int64),
        ("environments", ctypes.c_int64),
        ("bounds", ctypes.c_void_p),
        ("length", ctypes.c_void_p),
        ("weight", ctypes.c_void_p),
        ("jumps", ctypes.c_void_p),
        ("widths", ctypes.c_void_p),
    )


def serves(distance: Distance) -> bool:
    """Return whether descents on these environments are made by the compiled code."""
    wanted = not os.environ.get("WVM_PURE_PYTHON")
    return wanted and bool(distance.sizes.max() <= _MOST_ROWS) and _function() is not None


@cache
def _function() -> Callable[..., int] | None:
    """Return `descend` of the library, or None if none was built from this source for this system.

    hatch_build.py names the library after its source's checksum, so a stale one is never loaded.
    """
    library = _SOURCE.with_name(f"descent-{crc32(_SOURCE.read_bytes()):08x}.so")
    try:
        loaded = ctypes.CDLL(str(library))
    except OSError:
        return None
    if not loaded.is_supported():
        return None
    function = loaded.descend
    address, count, number = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
    function.argtypes = (address, address, count, address, address, number, address, address)
    return function


def descend(distance: Distance, problem: Problem, rules: Rules) -> tuple[Floats, float, bool]:
    """Return a local minimum's coefficients, its value, and whether the descent converged."""
    function = _function()
    assert function is not None
    basis = np.ascontiguousarray(problem.basis, np.float32)
    offset = np.ascontiguousarray(problem.offset, np.float32)
    point, value = np.array(problem.start, np.float64), ctypes.c_double()
    assert basis.shape == (len(point), distance.rows) and offset.shape == (distance.rows,)
    arrays = [distance.bounds, distance.length, distance.row_weights, *(distance.jumps or ())]
    layout = _Layout(distance.rows, len(distance.sizes), *(array.ctypes.data for array in arrays))
    outcome = function(
        ctypes.byref(layout),
        ctypes.byref(rules),
        len(point),
        basis.ctypes.data,
        offset.ctypes.data,
        problem.first_step,
        point.ctypes.data,
        ctypes.byref(value),
    )
    if outcome < 0:
        raise MemoryError
    return point, max(value.value, 0.0), bool(outcome)
