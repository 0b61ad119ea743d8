"""Fold changes from a shift in the mean of log(1 + count).

For large counts that shift is a log fold change. For small ones the 1 shrinks it, and that is
undone by finding the rates of the Poisson counts whose logarithms would have the two means.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import gammaln

from wvm.core.arrays import Floats


def fold_changes(
    shifts: Sequence[float], baseline: float, rows: float, others: float
) -> list[float]:
    """Return the fold change of an estimate, and then those of its interval's two ends.

    `baseline` is the mean of the `others`, which are the controls. At each end, both means move by
    their shares of the error. A side without counts is given half of one in the estimate.
    """
    moves = np.subtract(shifts, shifts[0])
    lower = baseline - moves * rows / (rows + others)
    rates, references = _rates(lower + shifts), _rates(lower)
    rates[0], references[0] = max(rates[0], 0.5 / rows), max(references[0], 0.5 / others)
    value, low, high = np.divide(
        rates, references, np.full(3, np.inf), where=references > 0
    ).tolist()
    return [value, min(low, value), max(high, value)]


def _rates(means: Floats) -> Floats:
    """Return the rate of a Poisson count whose log(1 + count) has each of these means."""
    rates, expected = _table()
    # Beyond the table, the mean of that logarithm is log(rate + 1/2).
    return np.where(means > expected[-1], np.exp(means) - 0.5, np.interp(means, expected, rates))


@cache
def _table() -> tuple[Floats, Floats]:
    rates, counts = np.geomspace(1e-3, 50, 400), np.arange(200)[:, None]
    chances = np.exp(counts * np.log(rates) - rates - gammaln(counts + 1))
    return np.append(0.0, rates), np.append(0.0, (chances * np.log1p(counts)).sum(axis=0))
