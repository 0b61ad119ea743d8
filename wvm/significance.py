"""Levels of evidence: the fixed ones by which the checks judge, and corrections for many tests.

No constant here depends on `alpha`. The first four are p-values.
"""

from collections.abc import Sequence

import numpy as np

from wvm.arrays import Floats

# A claim with a larger p-value is no finding at any usual alpha, so no more work is spent on it.
HOPELESS = 0.5

# The level for a single question that has been asked in advance.
LEVEL = 0.05

# The level where a mistake would change a status, or raise a warning.
CLEAR = 0.01

# The level where a mistake would change the analysis itself, by a remedy or by leaving rows out.
SURE = 0.001

# A statistic stands out if it lies this many standard deviations above its null mean.
CLEAR_DEVIATIONS = 3.0

# A column with a smaller t² than this is no cause to speak of.
LEAST_ASSOCIATION = 4.0

# With fewer replicates than this, an outlier cannot be told from the others.
LEAST_REPLICATES = 3
# This many rows give a mean or a variance that can be relied on by itself.
ENOUGH_ROWS = 30

# Among this many sources of experiments, most can be assumed to leave any one column alone. A study
# that acts on this many of its columns is a screen.
MANY_SOURCES = 10

CORRECTIONS = ("none", "holm", "bonferroni", "fdr")


def levels(p_values: Sequence[float], alpha: float, correction: str) -> list[float]:
    """Return the level of each test, which rejects if its p-value is below that level.

    Of m tests, `bonferroni` holds each at alpha / m, and `holm` holds the one with the k-th
    least p-value at alpha / (m - k + 1). `none` holds each at alpha. So does `fdr`, whose level
    comes from `discovery_level` once all targets' p-values are known.
    """
    count = len(p_values)
    if correction in ("none", "fdr"):
        return [alpha] * count
    result = [alpha] * count
    remaining = count
    for test in sorted(range(count), key=p_values.__getitem__):
        result[test] = alpha / remaining
        # Holm's levels stop rising at the first test that fails.
        if correction == "holm" and p_values[test] < result[test]:
            remaining -= 1
    return result


def holm_adjusted(p_values: Sequence[float]) -> list[float]:
    """Return, for each test, the least alpha at which Holm's rule rejects it."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.maximum.accumulate(np.take(p_values, order) * np.arange(len(order), 0, -1))
    return [min(float(value), 1.0) for value in adjusted[np.argsort(order)]]


def discovery_level(p_values: Sequence[float] | Floats, alpha: float) -> float:
    """Return the level below which p-values are discoveries, by Benjamini and Hochberg's rule.

    It is the largest alpha k / m that k of the m p-values are below. If there is no such k, it
    is alpha / m, which none is below.
    """
    step = alpha / max(len(p_values), 1)
    ranks = np.arange(1, len(p_values) + 1)
    return step * int(ranks[np.sort(p_values) < ranks * step].max(initial=1))
