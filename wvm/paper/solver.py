"""Descend to a local minimum of the Wasserstein variance, by BFGS with a weak Wolfe line search.

The objective has kinks wherever two residuals swap ranks. A strong Wolfe search wastes evaluations
on them, while the weak one steps over them (Lewis and Overton, 2013). The paper uses L-BFGS
(Section 5); this solver is wvm's. The NumPy version advances many fits as one array.
compiled/descent.c takes the same steps for one fit at a time, and is used where it was built.
"""

import ctypes
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import groupby, islice

import numpy as np

from wvm.arrays import Flags, Floats, Integers
from wvm.paper import compiled
from wvm.paper.distance import Distance
from wvm.paper.objective import Objective, Problem

# A fit that has not ended after this many trial steps is reported as not converged.
MOST_EVALUATIONS = 2000

# A batch has at most this many rows times fits, which is about what the processor's cache holds.
_BATCH_CELLS = 2**16

# A step must gain this share of what the slope at its start promises, or it is too long.
_ARMIJO_SHARE = 1e-4

# A step must leave less than this share of the downward slope, or it is too short.
_WOLFE_SLOPE_SHARE = 0.9

# A line search gives up after this many trials, since at a kink no step may meet both conditions.
_MOST_LINE_SEARCH_TRIALS = 12

# The objective is never negative, so a fit whose value is below this has nothing left to gain.
_NEGLIGIBLE_VALUE = 1e-14


@dataclass(frozen=True)
class Patience:
    """A stopping rule: a fit ends when `steps` steps together gain less than the share `gain`."""

    steps: int
    gain: float


# A fit to the data that stops above its minimum makes a false cause, so it is patient.
THOROUGH = Patience(steps=6, gain=0.002)

# A draw from a null law that stops above its minimum only makes the test cautious.
BRISK = Patience(steps=4, gain=0.005)


@dataclass(frozen=True)
class Minimum:
    """The point where one descent ended, on its problem's whitened scale.

    `coefficients` is (width,). `converged` is false only if the evaluations ran out.
    """

    coefficients: Floats
    value: float
    converged: bool


def minimise(
    distance: Distance, problems: Iterable[Problem], patience: Patience
) -> Iterator[Minimum]:
    """Yield a local minimum of each problem, in order.

    Neighbouring problems of one width are solved as a batch, and only one batch is held in memory.
    """
    if compiled.library():
        constants = _Constants(
            most_evaluations=MOST_EVALUATIONS,
            most_trials=_MOST_LINE_SEARCH_TRIALS,
            patient_steps=patience.steps,
            least_gain=patience.gain,
            armijo_share=_ARMIJO_SHARE,
            wolfe_share=_WOLFE_SLOPE_SHARE,
            negligible_value=_NEGLIGIBLE_VALUE,
        )
        for problem in problems:
            yield Minimum(*_descend_in_c(distance, problem, constants))
        return
    batch_size = max(1, _BATCH_CELLS // distance.rows)
    for _, same_width in groupby(problems, key=lambda problem: len(problem.start)):
        while True:
            batch = list(islice(same_width, batch_size))  # noqa: B031  (it resumes the group)
            if not batch:
                break
            yield from _minimise_batch(distance, batch, patience)
            del batch  # This frees its arrays before the next batch is built.


@dataclass
class _Searches:
    """The state of the unfinished fits. Each array is (fits,) unless it is marked."""

    problem: Integers  # the fit's position in the original batch
    point: Floats  # (fits, width)
    value: Floats
    gradient: Floats  # (fits, width)
    inverse_hessian: Floats  # (fits, width, width)
    recent: Floats  # (fits, patience.steps): the values before the last steps, oldest first
    step: Floats  # the next trial's length, as a multiple of the quasi-Newton step
    too_short: Floats  # the longest length that this line search found too short
    too_long: Floats  # the shortest length that it found too long
    trials: Integers  # how many lengths it has evaluated

    def keep(self, positions: Integers) -> None:
        """Drop all fits but those at these positions."""
        for field in fields(self):
            setattr(self, field.name, getattr(self, field.name)[positions])


def _minimise_batch(
    distance: Distance, problems: list[Problem], patience: Patience
) -> list[Minimum]:
    """Return a local minimum of each problem. All must have the same number of coefficients."""
    objective = Objective(distance, problems)
    point = np.stack([problem.start for problem in problems])
    count, width = point.shape
    value, gradient = objective(point)
    searches = _Searches(
        problem=np.arange(count),
        point=point,
        value=value,
        gradient=gradient,
        inverse_hessian=np.multiply.outer([p.first_step for p in problems], np.eye(width)),
        recent=np.full((count, patience.steps), np.inf),
        step=np.ones(count),
        too_short=np.zeros(count),
        too_long=np.full(count, np.inf),
        trials=np.zeros(count, int),
    )
    minima = {}
    for evaluation in range(1, MOST_EVALUATIONS + 1):
        converged = _advance(searches, objective, patience.gain)
        finished = converged | (evaluation == MOST_EVALUATIONS)
        if not finished.any():
            continue
        for row in np.flatnonzero(finished):
            minima[searches.problem[row]] = Minimum(
                searches.point[row], max(float(searches.value[row]), 0.0), bool(converged[row])
            )
        if finished.all():
            break
        unfinished = np.flatnonzero(~finished)
        searches.keep(unfinished)
        objective.keep(unfinished)
    return [minima[number] for number in range(count)]


def _advance(state: _Searches, objective: Objective, least_gain: float) -> Flags:
    """Try one step in every search, and return which searches have ended, as (fits,).

    With f the objective, g its gradient and H the inverse Hessian, the move is s = -step H
    g(x). It is taken if it lowers the value enough and flattens the slope enough:

        f(x + s) < f(x) + _ARMIJO_SHARE g(x) · s         Armijo's condition
        g(x + s) · s > _WOLFE_SLOPE_SHARE g(x) · s       the weak Wolfe condition

    Otherwise it was too long or too short, and the next trial bisects that bracket, growing at
    most threefold. A line search's last trial need only meet the first condition. A search ends
    if that fails too, if its recent steps gained less than the share `least_gain`, or if its
    value is negligible.
    """
    move = (state.inverse_hessian @ state.gradient[:, :, None])[:, :, 0] * -state.step[:, None]
    trial = state.point + move
    value, gradient = objective(trial)
    slope = np.vecdot(state.gradient, move)
    new_slope = np.vecdot(gradient, move)
    lower = value < state.value + _ARMIJO_SHARE * slope
    flatter = new_slope > _WOLFE_SLOPE_SHARE * slope
    state.trials += 1
    exhausted = state.trials >= _MOST_LINE_SEARCH_TRIALS
    taken = lower & (flatter | exhausted)

    _update_inverse_hessian(state.inverse_hessian, move, gradient - state.gradient, lower & flatter)
    state.recent[taken] = np.concatenate([state.recent[:, 1:], state.value[:, None]], axis=1)[taken]
    state.point = np.where(taken[:, None], trial, state.point)
    state.gradient = np.where(taken[:, None], gradient, state.gradient)
    state.value = np.where(taken, value, state.value)

    state.too_short = np.where(taken, 0.0, np.where(lower, state.step, state.too_short))
    state.too_long = np.where(taken, np.inf, np.where(lower, state.too_long, state.step))
    bracketed = np.minimum((state.too_short + state.too_long) / 2, 3 * state.step)
    state.step = np.where(taken, 1.0, bracketed)
    state.trials[taken] = 0
    stalled = state.recent[:, 0] - state.value < least_gain * state.value
    return stalled | (exhausted & ~taken) | (state.value < _NEGLIGIBLE_VALUE)


def _update_inverse_hessian(inverse: Floats, move: Floats, change: Floats, where: Flags) -> None:
    """Apply the BFGS update in place, to the fits that `where` marks.

    With s the move, y the change in the gradient and rho = 1 / (s · y),

        H += u s' + s u',    u = rho (1 + rho y' H y) s / 2 - rho H y

    `inverse` is (fits, width, width), and `move` and `change` are (fits, width).
    """
    # A rho of zero leaves a matrix as it is.
    rho = np.divide(1.0, np.vecdot(move, change), out=np.zeros(len(move)), where=where)
    h_y = (inverse @ change[:, :, None])[:, :, 0]
    u = (rho * (1 + rho * np.vecdot(change, h_y)) / 2)[:, None] * move - rho[:, None] * h_y
    outer = u[:, :, None] * move[:, None, :]
    inverse += outer
    inverse += outer.transpose(0, 2, 1)


class _Constants(ctypes.Structure):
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
    """The arrays of a `Distance`, as descent.c declares them."""

    _fields_ = (
        ("rows", ctypes.c_int64),
        ("environments", ctypes.c_int64),
        ("bounds", ctypes.c_void_p),
        ("length", ctypes.c_void_p),
        ("weight", ctypes.c_void_p),
        ("jumps", ctypes.c_void_p),
        ("widths", ctypes.c_void_p),
    )


def _descend_in_c(
    distance: Distance, problem: Problem, constants: _Constants
) -> tuple[Floats, float, bool]:
    """Return a local minimum's coefficients, its value, and whether the descent converged."""
    library = compiled.library()
    assert library is not None
    basis = np.ascontiguousarray(problem.basis, np.float32)
    offset = np.ascontiguousarray(problem.offset, np.float32)
    point, value = np.array(problem.start, np.float64), ctypes.c_double()
    assert basis.shape == (len(point), distance.rows) and offset.shape == (distance.rows,)
    arrays = [distance.bounds, distance.length, distance.row_weights, *(distance.jumps or ())]
    layout = _Layout(
        distance.rows, len(distance.sample_sizes), *(array.ctypes.data for array in arrays)
    )
    outcome = library.descend(
        ctypes.byref(layout),
        ctypes.byref(constants),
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
