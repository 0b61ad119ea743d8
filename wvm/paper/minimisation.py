"""The paper's statistic: the least Wasserstein variance of the residuals, from several starts.

The paper descends by L-BFGS. But the objective has local minima, and a fit that stops in a high
one makes a false cause, so wvm adds more starts. A *hint* is the residuals of another fit, whose
fitted values make a good start. A *centre* is a start that is not random: least squares, or a
hint's fit. A *hop* is a restart near the best minimum so far, as in basin hopping.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

from wvm.arrays import Floats, nonzero_divisor
from wvm.paper.distance import Distance
from wvm.paper.objective import Problem
from wvm.paper.solver import THOROUGH, Minimum, minimise
from wvm.regression.least_squares import Space

# A random start lies about this many residual standard deviations from its centre, so that it can
# descend to a different local minimum.
_RANDOM_START_RADIUS = 0.3

# A fit restarts this many times near its best minimum, in case a deeper one lies close by.
_RESTARTS = 3

# Those restarts lie about this many residual standard deviations from that minimum.
_RESTART_RADIUS = 0.15

# A lone start takes a first step of this size, so that it descends to the nearest minimum, as the
# paper's L-BFGS does.
_PLAIN_FIRST_STEP = 1.0

# Every start but the first takes a first step of this size, which is slower but jumps over small
# local minima.
_BOLD_FIRST_STEP = 100.0


@dataclass(frozen=True)
class Fit:
    """The deepest minimum found, on the design's standardised scale.

    `statistic` is the residuals' Wasserstein variance, and `coefficients` weigh the features.
    If `bound` is set, the search stopped early because no deeper minimum would matter, so the
    statistic is only an upper bound.
    """

    statistic: float
    converged: bool
    coefficients: tuple[float, ...]
    bound: bool = False


class MultiStart:
    """The starting points of one fit, and the minima that they have led to.

    Points are coordinates in `space`, measured from the least-squares fit in units of its
    residuals' standard deviation. `target` and each hint are (rows,). A hint's centre is the
    projection into `space` of its fitted values, `target - hint`.
    """

    def __init__(
        self, space: Space, target: Floats, hints: Sequence[Floats], rng: np.random.Generator
    ) -> None:
        self._space = space
        self._target = target
        self._rng = rng
        self._least_squares = space.project(target)
        residuals = space.residuals(target, self._least_squares)
        self._scale = nonzero_divisor(float(residuals.std()))
        self._offset = (residuals / self._scale).astype(np.float32)
        self._centres = [np.zeros_like(self._least_squares)]
        self._centres += [-space.project(hint) / self._scale for hint in hints]
        self._minima: list[Minimum] = []

    def first_problems(self, starts: int) -> list[Problem]:
        """Return `starts` problems: one from each centre, and the rest from near the centres."""
        if starts == 1:
            return [Problem(self._space.basis, self._offset, self._centres[0], _PLAIN_FIRST_STEP)]
        centres = list(islice(cycle(self._centres), starts))
        points = centres[1 : len(self._centres)]
        for centre in centres[len(self._centres) :]:
            points.append(self._near(centre, _RANDOM_START_RADIUS))
        from_least_squares = Problem(self._space.basis, self._offset, centres[0])
        return [from_least_squares, *map(self._bold, points)]

    def hops(self) -> list[Problem]:
        """Return problems that start from random points near the best minimum so far."""
        best = self._best().coefficients
        return [self._bold(self._near(best, _RESTART_RADIUS)) for _ in range(_RESTARTS)]

    def record(self, minima: Iterable[Minimum]) -> None:
        """Keep the minima that the solver has found."""
        self._minima += minima

    def result(self, distance: Distance) -> Fit:
        """Return the best minimum, with its statistic recomputed exactly in double precision."""
        best = self._best()
        coordinates = self._least_squares + self._scale * best.coefficients
        return Fit(
            statistic=distance.value(self._space.residuals(self._target, coordinates)),
            converged=best.converged,
            coefficients=tuple(self._space.coefficients(coordinates).tolist()),
        )

    def _best(self) -> Minimum:
        return min(self._minima, key=lambda minimum: minimum.value)

    def _near(self, centre: Floats, radius: float) -> Floats:
        """Return a normal draw about `centre`, at a root mean squared distance of `radius`."""
        return centre + self._rng.normal(size=len(centre)) * radius / np.sqrt(max(len(centre), 1))

    def _bold(self, start: Floats) -> Problem:
        """Return the problem that leaves `start` with a long first step."""
        return Problem(self._space.basis, self._offset, start, _BOLD_FIRST_STEP)


def fit_each(
    distance: Distance, searches: Iterable[MultiStart], starts: int, hop: bool = True
) -> Iterator[Fit]:
    """Yield the least Wasserstein variance that is found for each search.

    Parameters
    ----------
    distance : Distance
    searches : iterable of MultiStart
        Each holds a target y, (rows,), and the features X, (rows, features), that it may use.
    starts : int
        The number of starting points. With 1, there is one plain descent from least squares.
    hop : bool
        Whether to restart near the best minimum as well, if there are several starts.

    Yields
    ------
    Fit
        The minimum over b of WV(y - X b). As the search is local, this is an upper bound.

    References
    ----------
    Martinet, Strzalkowski and Engelhardt (2022), Algorithm 1, Section 5 and Appendix F.1.
    """
    searches = _solve(distance, searches, lambda search: search.first_problems(starts), starts)
    if starts > 1 and hop:
        searches = _solve(distance, searches, MultiStart.hops, _RESTARTS)
    return (search.result(distance) for search in searches)


def fit(distance: Distance, search: MultiStart, starts: int, hop: bool = True) -> Fit:
    """Return the best minimum of a single search, as `fit_each` finds it."""
    return next(fit_each(distance, [search], starts, hop))


def _solve(
    distance: Distance,
    searches: Iterable[MultiStart],
    problems_of: Callable[[MultiStart], list[Problem]],
    count: int,
) -> Iterator[MultiStart]:
    """Yield each search once it has recorded the minima of its `count` problems.

    `problems_of` must give exactly that many. Searches are drawn only as a batch has room, so
    few are in memory at once.
    """
    begun: deque[MultiStart] = deque()

    def problems() -> Iterator[Problem]:
        for search in searches:
            begun.append(search)
            yield from problems_of(search)

    minima = minimise(distance, problems(), THOROUGH)
    for first in minima:
        begun[0].record([first, *islice(minima, count - 1)])
        yield begun.popleft()
