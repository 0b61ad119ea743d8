"""Whether rows that share a label also share their arm. All arrays hold codes from 0."""

import numpy as np
from scipy.special import gammaincc

from wvm.core.arrays import ROUNDING_SHARE, Floats, Integers, codes_of


def mixing(arms: Integers, groups: Integers) -> float:
    """Return the chance that a row and another of its group were assigned differently."""
    others = np.bincount(groups)[groups] - 1
    cells = codes_of(groups, arms)
    unlike = others - (np.bincount(cells)[cells] - 1)
    return float((unlike / np.maximum(others, 1)).sum() / max((others > 0).sum(), 1))


def p_value_of_groups(
    arms: Integers, sites: Integers, groups: Integers, trend: Floats | None = None
) -> float:
    """Return the p-value that rows were assigned one by one within sites, whatever their group.

    With the arms' codes a centred within sites and scaled, the statistic is Pearson's
    Σ_g (Σ a)² / n_g, over the groups of several rows. Each term has the mean 1 and the variance
    2 + (kurtosis - 3) / n_g, and a Gamma law is matched to those. What follows a `trend`,
    (features, rows), does not count.
    """
    scores = arms - (np.bincount(sites, arms) / np.bincount(sites))[sites]
    sizes, variance = np.bincount(groups), scores.var()
    several = sizes > 1
    if variance < ROUNDING_SHARE or not several.any():
        return 1.0
    excess = np.mean((scores**2) ** 2) / variance**2 - 3
    if trend is not None:
        features = (trend - trend.mean(axis=1, keepdims=True)).T
        scores = scores - features @ np.linalg.lstsq(features, scores)[0]
    statistic = (np.bincount(groups, scores) ** 2 / sizes)[several].sum() / variance
    scale = float(np.mean(2 + excess / sizes[several]))
    return float(gammaincc(several.sum() / scale, statistic / scale))
