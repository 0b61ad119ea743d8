"""The level at which each of several tests is held."""

from collections.abc import Sequence

CORRECTIONS = ("none", "holm", "bonferroni", "fdr")


def levels(p_values: Sequence[float], alpha: float, correction: str) -> list[float]:
    """A test rejects when its p-value is below its level. `fdr` waits for all targets."""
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


def discovery_level(p_values: Sequence[float], alpha: float) -> float:
    """Benjamini and Hochberg's: the largest alpha k / m that k of the m p-values are below."""
    step = alpha / max(len(p_values), 1)
    ranks = (rank for rank, p in enumerate(sorted(p_values), start=1) if p < rank * step)
    return step * max(ranks, default=1)
