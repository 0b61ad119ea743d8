"""Hand one problem to core/compiled/descent.c."""

import ctypes

import numpy as np

from wvm.core import compiled
from wvm.core.arrays import Floats
from wvm.core.wasserstein.distance import Distance
from wvm.core.wasserstein.objective import Problem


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


def descend(distance: Distance, problem: Problem, rules: Rules) -> tuple[Floats, float, bool]:
    """Return a local minimum's coefficients, its value, and whether the descent converged."""
    library = compiled.library()
    assert library is not None
    basis = np.ascontiguousarray(problem.basis, np.float32)
    offset = np.ascontiguousarray(problem.offset, np.float32)
    point, value = np.array(problem.start, np.float64), ctypes.c_double()
    assert basis.shape == (len(point), distance.rows) and offset.shape == (distance.rows,)
    arrays = [distance.bounds, distance.length, distance.row_weights, *(distance.jumps or ())]
    layout = _Layout(distance.rows, len(distance.sizes), *(array.ctypes.data for array in arrays))
    outcome = library.descend(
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
