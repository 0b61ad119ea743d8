"""BFGS with a weak Wolfe line search, advancing many fits as one array.

The objective has kinks wherever two residuals swap ranks. A strong Wolfe search
wastes evaluations on them; the weak one steps over them (Lewis and Overton, 2013).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import groupby, islice

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.wasserstein.distance import Distance
from wvm.core.wasserstein.objective import Objective, Problem

MOST_EVALUATIONS = 2000
_BATCH_CELLS = 2**16  # rows times fits in one batch: about what the processor's cache holds
_DECREASE, _CURVATURE = 1e-4, 0.9
_MOST_TRIALS = 12
_NEGLIGIBLE = 1e-14


@dataclass(frozen=True)
class Patience:
    """A fit has converged when `steps` steps together gain less than the share `gain`."""

    steps: int
    gain: float


# Stopping high makes a false cause of a fit to the data, but only makes a draw cautious.
THOROUGH, BRISK = Patience(6, 0.002), Patience(4, 0.005)


@dataclass(frozen=True)
class Minimum:
    coefficients: Floats
    value: float
    converged: bool


def minimise(
    distance: Distance, problems: Iterable[Problem], patience: Patience
) -> Iterator[Minimum]:
    """Solve problems in order, holding only one batch in memory."""
    # Freeing one large block makes glibc keep smaller ones for reuse. Otherwise every
    # evaluation pays page faults for its temporaries, which doubles its time.
    np.empty(2**24, np.int8)
    for _, alike in groupby(problems, key=lambda problem: len(problem.start)):
        while batch := list(islice(alike, max(1, _BATCH_CELLS // distance.rows))):
            yield from _minimise_batch(distance, batch, patience)
            del batch


@dataclass
class _Searches:
    """The state of the unfinished fits, one per row."""

    problem: Integers
    point: Floats
    value: Floats
    gradient: Floats
    inverse_hessian: Floats
    recent: Floats  # the values before each of the last steps, oldest first
    step: Floats
    too_short: Floats
    too_long: Floats
    trials: Integers

    def keep(self, positions: Integers) -> None:
        for field in fields(self):
            setattr(self, field.name, getattr(self, field.name)[positions])


def _minimise_batch(
    distance: Distance, problems: list[Problem], patience: Patience
) -> list[Minimum]:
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


def _advance(at: _Searches, objective: Objective, least_gain: float) -> Flags:
    """Try one step in every search, and say which have ended.

    A step is taken if it lowers the value enough (Armijo) and flattens the slope enough (weak
    Wolfe). Otherwise it was too long or too short, and the next trial bisects that bracket.
    """
    move = (at.inverse_hessian @ at.gradient[:, :, None])[:, :, 0] * -at.step[:, None]
    trial = at.point + move
    value, gradient = objective(trial)
    slope, new_slope = np.vecdot(at.gradient, move), np.vecdot(gradient, move)
    lower = value < at.value + _DECREASE * slope
    flatter = new_slope > _CURVATURE * slope
    at.trials += 1
    exhausted = at.trials >= _MOST_TRIALS
    taken = lower & (flatter | exhausted)

    _update_inverse_hessian(at.inverse_hessian, move, gradient - at.gradient, lower & flatter)
    at.recent[taken] = np.concatenate([at.recent[:, 1:], at.value[:, None]], axis=1)[taken]
    at.point = np.where(taken[:, None], trial, at.point)
    at.gradient = np.where(taken[:, None], gradient, at.gradient)
    at.value = np.where(taken, value, at.value)

    at.too_short = np.where(taken, 0.0, np.where(lower, at.step, at.too_short))
    at.too_long = np.where(taken, np.inf, np.where(lower, at.too_long, at.step))
    bracketed = np.minimum((at.too_short + at.too_long) / 2, 3 * at.step)
    at.step = np.where(taken, 1.0, bracketed)
    at.trials[taken] = 0
    stalled = at.recent[:, 0] - at.value < least_gain * at.value
    return stalled | (exhausted & ~taken) | (at.value < _NEGLIGIBLE)


def _update_inverse_hessian(inverse: Floats, move: Floats, change: Floats, where: Flags) -> None:
    rho = where / np.where(where, np.vecdot(move, change), 1.0)
    bent = (inverse @ change[:, :, None])[:, :, 0]
    half = (rho * (1 + rho * np.vecdot(change, bent)) / 2)[:, None] * move - rho[:, None] * bent
    outer = half[:, :, None] * move[:, None, :]
    inverse += outer
    inverse += outer.transpose(0, 2, 1)
