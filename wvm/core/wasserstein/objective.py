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
    """A Problem asks for the coefficients that minimise WV(offset - coefficients · basis).

    The scale is whitened: the rows of `basis` are uncorrelated and of unit variance, and
    `offset` holds the residuals at zero coefficients, in units of about their standard
    deviation.
    """

    basis: Floats  # (width, rows), float32
    offset: Floats  # (rows,), float32
    start: Floats  # (width,)
    first_step: float = 10.0  # The first inverse Hessian is this multiple of the identity.


class Objective:
    """An Objective evaluates a batch of problems that share their rows and their width."""

    def __init__(self, distance: Distance, problems: Sequence[Problem]) -> None:
        self._distance = distance
        self._bases = [problem.basis for problem in problems]
        self._offsets = np.stack([problem.offset for problem in problems])
        self._ranking = Ranking(distance, self._offsets)
        self._scratch = np.empty_like(self._offsets)
        self._scratch_rows = list(self._scratch)

    def keep(self, positions: Integers) -> None:
        """Drop all problems but those at these positions in the current batch."""
        self._bases = [self._bases[position] for position in positions]
        self._offsets = self._offsets[positions]
        self._ranking.keep(positions)

    def __call__(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the values, (problems,), and gradients at `coefficients`, (problems, width).

        With r the residuals, and `pull` half the gradient of WV in r (see `Distance.pull`),

            value = r · pull,    gradient = -2 basis · pull
        """
        # Two buffers are reused to avoid allocation. `work` holds the coefficients and then basis
        # · pull; `scratch` holds the fitted values, the residuals and then the pull.
        work = coefficients.astype(np.float32)
        scratch = self._scratch[: len(coefficients)]
        per_problem = list(zip(work, self._bases, self._scratch_rows, strict=False))
        for point, basis, fitted in per_problem:
            point.dot(basis, out=fitted)
        residuals = np.subtract(self._offsets, scratch, out=scratch)
        ranked, cells = self._ranking(residuals)
        pull = self._distance.pull(ranked)
        values = np.vecdot(ranked, pull).astype(float)
        # Each pull goes back to the row that it was sorted from.
        scratch.reshape(-1)[cells.reshape(-1)] = pull.reshape(-1).astype(np.float32, copy=False)
        for slope, basis, unsorted_pull in per_problem:
            basis.dot(unsorted_pull, out=slope)
        return values, -2.0 * work.astype(float)
