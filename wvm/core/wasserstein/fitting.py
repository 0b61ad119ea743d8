"""Minimise the Wasserstein variance of the residuals, from several starting points."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.regression.space import Space
from wvm.core.wasserstein.distance import Distance
from wvm.core.wasserstein.objective import Problem
from wvm.core.wasserstein.solver import THOROUGH, Minimum, minimise

_SCATTER = 0.3  # how far a random start lies from its centre, in residual standard deviations
_HOPS, _HOP = 3, 0.15  # restarts from near the best minimum, and how near
_PLAIN_STEP = 1.0  # a lone start descends to the nearest minimum, as the paper's L-BFGS does
_BOLD_STEP = 100.0  # for every start but the first: slower, but it jumps small local minima


@dataclass(frozen=True)
class Fit:
    """The deepest minimum found, on the design's standardised scale."""

    statistic: float
    converged: bool
    coefficients: tuple[float, ...]
    bound: bool = False  # whether the search stopped early, as no deeper minimum would matter


class MultiStart:
    """One fit's function space and target, whitened about least squares.

    A hint is another fit's residuals; its fitted values are projected into `space`.
    """

    def __init__(
        self, space: Space, target: Floats, hints: Sequence[Floats], rng: np.random.Generator
    ) -> None:
        self._space, self._target, self._rng = space, target, rng
        self._origin = space.project(target)
        residuals = space.residuals(target, self._origin)
        self._scale = float(residuals.std()) or 1.0
        self._offset = (residuals / self._scale).astype(np.float32)
        self._centres = [np.zeros_like(self._origin)]
        self._centres += [-space.project(hint) / self._scale for hint in hints]
        self._minima: list[Minimum] = []

    def first_problems(self, starts: int) -> list[Problem]:
        """From least squares, then from each hint, then from random points near those."""
        if starts == 1:
            return [Problem(self._space.basis, self._offset, self._centres[0], _PLAIN_STEP)]
        centres = list(islice(cycle(self._centres), starts))
        points = centres[1 : len(self._centres)]
        points += [self._near(centre, _SCATTER) for centre in centres[len(self._centres) :]]
        return [Problem(self._space.basis, self._offset, centres[0]), *map(self._bold, points)]

    def hops(self) -> list[Problem]:
        """From random points near the best minimum so far."""
        return [self._bold(self._near(self._best().coefficients, _HOP)) for _ in range(_HOPS)]

    def record(self, minima: Iterable[Minimum]) -> None:
        self._minima += minima

    def result(self, distance: Distance) -> Fit:
        best = self._best()
        coordinates = self._origin + self._scale * best.coefficients
        return Fit(
            statistic=distance.value(self._space.residuals(self._target, coordinates)),
            converged=best.converged,
            coefficients=tuple(self._space.coefficients(coordinates).tolist()),
        )

    def _best(self) -> Minimum:
        return min(self._minima, key=lambda minimum: minimum.value)

    def _near(self, centre: Floats, reach: float) -> Floats:
        return centre + self._rng.normal(size=len(centre)) * reach / np.sqrt(max(len(centre), 1))

    def _bold(self, start: Floats) -> Problem:
        return Problem(self._space.basis, self._offset, start, _BOLD_STEP)


def fit_each(
    distance: Distance, searches: Iterable[MultiStart], starts: int, hop: bool = True
) -> Iterator[Fit]:
    """The best minimum of each search. With one start, that is the paper's plain descent."""
    searches = _solve(distance, searches, lambda search: search.first_problems(starts), starts)
    if starts > 1 and hop:
        searches = _solve(distance, searches, MultiStart.hops, _HOPS)
    return (search.result(distance) for search in searches)


def fit(distance: Distance, search: MultiStart, starts: int, hop: bool = True) -> Fit:
    return next(fit_each(distance, [search], starts, hop))


def _solve(
    distance: Distance,
    searches: Iterable[MultiStart],
    problems_of: Callable[[MultiStart], list[Problem]],
    count: int,
) -> Iterator[MultiStart]:
    """Solve `count` problems of each search, drawing searches only as a batch has room."""
    begun: deque[MultiStart] = deque()

    def problems() -> Iterator[Problem]:
        for search in searches:
            begun.append(search)
            yield from problems_of(search)

    minima = minimise(distance, problems(), THOROUGH)
    for first in minima:
        begun[0].record([first, *islice(minima, count - 1)])
        yield begun.popleft()
