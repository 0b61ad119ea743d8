"""The Wasserstein variance of `offset - coefficients · basis`, for many fits at once.

The search runs in single precision. No fit's arithmetic depends on the others in its
batch, so batching never changes a number.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wvm.core.arrays import Floats, Integers
from wvm.core.wasserstein.distance import Distance
from wvm.core.wasserstein.ranking import Ranking


@dataclass(frozen=True)
class Problem:
    """One minimisation, on a whitened scale."""

    basis: Floats  # (width, rows), float32
    offset: Floats  # (rows,), float32
    start: Floats  # (width,)
    first_step: float = 10.0  # the first guess at the inverse curvature


class Objective:
    """Values and gradients of problems that share their rows and their width."""

    def __init__(self, distance: Distance, problems: Sequence[Problem]) -> None:
        self._distance = distance
        self._bases = [problem.basis for problem in problems]
        self._offsets = np.stack([problem.offset for problem in problems])
        self._ranking = Ranking(distance, self._offsets)
        self._scratch = np.empty_like(self._offsets)
        self._scratch_rows = list(self._scratch)

    def keep(self, positions: Integers) -> None:
        """Go on with only these of the current problems."""
        self._bases = [self._bases[position] for position in positions]
        self._offsets = self._offsets[positions]
        self._ranking.keep(positions)

    def __call__(self, coefficients: Floats) -> tuple[Floats, Floats]:
        work, scratch = coefficients.astype(np.float32), self._scratch[: len(coefficients)]
        rows = list(zip(work, self._bases, self._scratch_rows, strict=False))
        for point, basis, fitted in rows:
            point.dot(basis, fitted)
        ranked, cells = self._ranking(np.subtract(self._offsets, scratch, out=scratch))
        pull = self._distance.pull(ranked)
        values = np.vecdot(ranked, pull).astype(float)
        scratch.reshape(-1)[cells.reshape(-1)] = pull.reshape(-1).astype(np.float32, copy=False)
        for slope, basis, unsorted in rows:
            basis.dot(unsorted, slope)
        return values, -2.0 * work.astype(float)
