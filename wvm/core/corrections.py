"""The level at which each of several tests is held."""

from collections.abc import Sequence

CORRECTIONS = ("none", "holm", "bonferroni")


def levels(p_values: Sequence[float], alpha: float, correction: str) -> list[float]:
    """A test rejects when its p-value is below its level."""
    count = len(p_values)
    if correction == "none":
        return [alpha] * count
    result = [alpha] * count
    remaining = count
    for test in sorted(range(count), key=p_values.__getitem__):
        result[test] = alpha / remaining
        # Holm's levels stop rising at the first test that fails.
        if correction == "holm" and p_values[test] < result[test]:
            remaining -= 1
    return result
