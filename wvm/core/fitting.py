"""Minimise the Wasserstein variance of the residuals, from several starting points."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.distance import Distance
from wvm.core.objective import Problem
from wvm.core.solver import THOROUGH, minimise
from wvm.core.space import Space

_SCATTER = 0.3  # how far a random start lies from its centre, in residual standard deviations
_BOLD_STEP = 100.0  # for every start but the first: slower, but it jumps small local minima


@dataclass(frozen=True)
class Fit:
    """The deepest minimum found, on the design's standardised scale."""

    statistic: float
    converged: bool
    coefficients: tuple[float, ...]


class Search:
    """Starts at least squares, then at each hint, then at random points near those.

    A hint is another fit's residuals; its fitted values are projected into `space`.
    """

    def __init__(
        self,
        space: Space,
        target: Floats,
        hints: Sequence[Floats],
        starts: int,
        rng: np.random.Generator,
    ) -> None:
        self.space, self.target = space, target
        self.origin = space.project(target)
        residuals = space.residuals(target, self.origin)
        self.scale = float(residuals.std()) or 1.0
        width = len(self.origin)
        centres = [np.zeros(width), *(-space.project(hint) / self.scale for hint in hints)]
        points = centres[:starts]
        for number in range(len(points), starts):
            jump = rng.normal(size=width) * _SCATTER / np.sqrt(max(width, 1))
            points.append(centres[number % len(centres)] + jump)
        offset = (residuals / self.scale).astype(np.float32)
        self.problems = [
            Problem(space.basis, offset, points[0]),
            *(Problem(space.basis, offset, point, _BOLD_STEP) for point in points[1:]),
        ]


def fit_each(distance: Distance, searches: Iterable[Search]) -> Iterator[Fit]:
    """The best minimum of each search. Searches are drawn only as a batch has room."""
    begun: deque[Search] = deque()

    def problems() -> Iterator[Problem]:
        for search in searches:
            begun.append(search)
            yield from search.problems

    minima = minimise(distance, problems(), THOROUGH)
    for first in minima:
        search = begun.popleft()
        own = [first, *islice(minima, len(search.problems) - 1)]
        best = min(own, key=lambda minimum: minimum.value)
        coordinates = search.origin + search.scale * best.coefficients
        yield Fit(
            statistic=distance.value(search.space.residuals(search.target, coordinates)),
            converged=best.converged,
            coefficients=tuple(search.space.coefficients(coordinates).tolist()),
        )


def fit(distance: Distance, search: Search) -> Fit:
    return next(fit_each(distance, [search]))
