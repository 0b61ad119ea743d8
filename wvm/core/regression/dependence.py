"""Signs that rows are not independent. Residuals are ranked, so that outliers cannot matter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr, ndtri

from wvm.core.arrays import Floats, Integers


class Likeness(NamedTuple):
    p_value: float
    correlation: float


def normal_scores(residuals: Floats, parts: Sequence[slice]) -> Floats:
    """Within each environment, which removes its mean and its spread. Ties share a score."""
    scores = np.empty(len(residuals))
    for part in parts:
        _, which, counts = np.unique(residuals[part], return_inverse=True, return_counts=True)
        own = ndtri((np.cumsum(counts) - counts / 2) / len(which))[which]
        scores[part] = own - own.mean()
    return scores


def within_groups(scores: Floats, labels: Floats) -> Likeness:
    """Whether rows with one label are alike.

    Only the steps between neighbouring labels' means count (von Neumann, 1941), less any
    trend, so that a smooth effect of a whole-numbered column is not taken for dependence.
    """
    known = ~np.isnan(labels)
    values, groups, sizes = np.unique(labels[known], return_inverse=True, return_counts=True)
    scores, freedom = scores[known], known.sum() - len(values)
    if len(values) < 3 or freedom < len(values) / 2:
        return Likeness(1.0, 0.0)
    centred = labels[known] - labels[known].mean()
    scores = scores - centred * (centred @ scores) / (centred @ centred)
    means = np.bincount(groups, scores) / sizes
    within = max(float(((scores - means[groups]) ** 2).sum() / freedom), 1e-12)
    precisions = 1 / (1 / sizes[1:] + 1 / sizes[:-1])
    ratio = float(np.mean(np.diff(means) ** 2 * precisions)) / within
    between = max(ratio - 1, 0.0) / (2 * precisions.mean())
    # Neighbouring steps share a mean, which leaves two thirds of their freedom.
    return Likeness(float(fdtrc(len(precisions) * 2 / 3, freedom, ratio)), between / (1 + between))


def in_sequence(scores: Floats, order: Integers) -> Likeness:
    """Whether each score is like the one before it."""
    ordered = scores[order]
    correlation = float(ordered[1:] @ ordered[:-1] / (ordered @ ordered or 1.0))
    return Likeness(float(ndtr(-correlation * np.sqrt(len(order)))), correlation)
