"""Signs that rows are not independent. Residuals are ranked, so that outliers cannot matter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr, ndtri

from wvm.core.arrays import Floats, Integers, codes_of, nonzero_divisor


class Likeness(NamedTuple):
    """A Likeness is a correlation between related rows, with its one-sided p-value."""

    p_value: float
    correlation: float


def normal_scores(residuals: Floats, parts: Sequence[slice]) -> Floats:
    """Return the residuals' normal scores within each environment, as (rows,).

    A score is the normal quantile at (rank - 1/2) / n, for ranks from 1 to the environment's n
    rows; ties share their mean rank. Scores are then centred, so neither an environment's mean
    nor its spread is left. `parts` selects each environment's rows.
    """
    scores = np.empty(len(residuals))
    for part in parts:
        _, which, counts = np.unique(residuals[part], return_inverse=True, return_counts=True)
        own = ndtri((np.cumsum(counts) - counts / 2) / len(which))[which]
        scores[part] = own - own.mean()
    return scores


def within_groups(scores: Floats, labels: Floats) -> Likeness:
    """Return the correlation of scores that share a label, and its p-value.

    Only the steps between neighbouring labels' means count (von Neumann, 1941), less any linear
    trend, so that a smooth effect of a whole-numbered column is not taken for dependence:

        F = mean over g of (m_(g+1) - m_g)² / (1 / n_g + 1 / n_(g+1)) / variance within labels

    m_g is the mean of the n_g scores with the g-th label. Both arrays are (rows,), and rows
    whose label is NaN are left out. With too few labels or repeats, the p-value is 1.
    """
    known = ~np.isnan(labels)
    groups, scores = codes_of(labels[known]), scores[known]
    sizes = np.bincount(groups)
    freedom = known.sum() - len(sizes)
    if len(sizes) < 3 or freedom < len(sizes) / 2:
        return Likeness(1.0, 0.0)
    centred = labels[known] - labels[known].mean()
    scores = scores - centred * (centred @ scores) / (centred @ centred)
    means = np.bincount(groups, scores) / sizes
    within = max(float(((scores - means[groups]) ** 2).sum() / freedom), 1e-12)
    precisions = 1 / (1 / sizes[1:] + 1 / sizes[:-1])
    ratio = float(np.mean(np.diff(means) ** 2 * precisions)) / within
    # This is the variance between labels, as a multiple of that within them.
    # A step between two labels holds the variance between labels twice.
    between = max(ratio - 1, 0.0) / (2 * precisions.mean())
    # Neighbouring steps share a mean, which leaves two thirds of their freedom.
    return Likeness(float(fdtrc(len(precisions) * 2 / 3, freedom, ratio)), between / (1 + between))


def in_sequence(scores: Floats, order: Integers) -> Likeness:
    """Return the lag-one autocorrelation r of the centred scores in `order`, and its p-value.

    For n independent rows, r sqrt(n) is about standard normal. The test is one-sided.
    """
    ordered = scores[order]
    correlation = float(ordered[1:] @ ordered[:-1] / nonzero_divisor(float(ordered @ ordered)))
    return Likeness(float(ndtr(-correlation * np.sqrt(len(order)))), correlation)
