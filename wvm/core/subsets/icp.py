"""Invariant causal prediction (Peters, Bühlmann and Meinshausen, 2016), over all subsets.

A subset is invariant if one regression on it serves every environment. The likelihood
ratio for that has two independent parts: equal coefficients (Chow's F test) and equal
variances (Bartlett's test, scaled for kurtosis so that heavy tails do not reject it).
Fisher's method joins them. Bit j of a subset's number says that it holds predictor j.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc, fdtrc

from wvm.core.arrays import Floats, Integers
from wvm.core.design import Design

MOST_PREDICTORS = 20
_SINGULAR = 1e-11  # a pivot below this share of its column's sum of squares is a dependence
_KURTOSIS_SUBSETS, _PLAUSIBLE = 4, 1e-3  # at most so many, with p-values this near the best


@dataclass(frozen=True)
class Invariance:
    p_values: tuple[float, ...]  # per test, the largest p-value of a subset without it
    model_p_value: float  # the largest of any subset


def icp(design: Design, tests: Sequence[Collection[int]]) -> Invariance:
    p_values = subset_p_values(design)
    subsets = np.arange(len(p_values))
    masks = [sum(1 << predictor for predictor in test) for test in tests]
    return Invariance(
        p_values=tuple(float(p_values[subsets & mask == 0].max()) for mask in masks),
        model_p_value=float(p_values.max()),
    )


def subset_p_values(design: Design) -> Floats:
    """For each of the 2^predictors subsets, that one regression serves every environment.

    chow     = (pooled error / Σ_e error_e - 1) f / extra      F on (extra, f) degrees of freedom
    bartlett = Σ_e f_e log(s² / s_e²) · 2 / (kurtosis - 1)     chi-square on E - 1

    f_e is environment e's residual freedom, f their sum, and extra what pooling adds to it.
    """
    data = np.vstack([design.columns, design.target])
    parts = [data[:, a:b] for a, b in pairwise(np.cumsum([0, *design.sizes]))]
    pooled_error, pooled_rank = _all_regressions(data, design.owners)
    error, freedom, log_variances, reciprocals = np.zeros((4, len(pooled_error)))
    for part in parts:
        own_error, own_rank = _all_regressions(part, design.owners)
        own_freedom = np.maximum(part.shape[1] - 1.0 - own_rank, 1.0)
        error += own_error
        freedom += own_freedom
        log_variances += own_freedom * np.log(own_error / own_freedom)
        reciprocals += 1 / own_freedom

    extra = np.maximum(data.shape[1] - 1.0 - pooled_rank - freedom, 1.0)
    chow = np.maximum(pooled_error / error - 1, 0.0) * freedom / extra
    coefficient_p = fdtrc(extra, freedom, chow)
    between = len(parts) - 1
    bartlett = np.maximum(freedom * np.log(error / freedom) - log_variances, 0.0)
    bartlett /= 1 + (reciprocals - 1 / freedom) / (3 * between)

    def joined(kurtosis: float) -> Floats:
        product = coefficient_p * chdtrc(between, bartlett * 2 / (kurtosis - 1))
        product = np.maximum(product, 1e-300)
        return product * (1 - np.log(product))

    # A child of the target among the regressors thins the residuals' tails, so the
    # kurtosis is the largest among the full set and the most invariant subsets.
    pilot = _kurtosis(parts, design.owners, len(error) - 1, pooled=False)
    rough = joined(pilot)
    likeliest = np.argsort(rough, kind="stable")[-_KURTOSIS_SUBSETS:]
    likeliest = likeliest[rough[likeliest] >= _PLAUSIBLE * rough.max()]
    return joined(
        max(pilot, *(_kurtosis(parts, design.owners, int(s), pooled=True) for s in likeliest))
    )


def _all_regressions(data: Floats, owners: Sequence[int]) -> tuple[Floats, Integers]:
    """The last row's residual sum of squares on every subset, and each subset's rank.

    Each predictor in turn is either skipped or swept out, doubling the last axis.
    """
    centred = data - data.mean(axis=1, keepdims=True)
    products = (centred @ centred.T)[:, :, None]
    floors = _SINGULAR * np.diagonal(products[:, :, 0]) + 1e-20
    rank = np.zeros(1, np.int16)
    first = 0
    for width in np.bincount(np.array(owners, int)):
        swept, swept_rank = products, rank
        for column in range(first, first + width):
            pivot, edge = swept[0, 0], swept[0, 1:]
            usable = pivot > floors[column]
            scaled = edge * (usable / np.maximum(pivot, floors[column]))
            swept = swept[1:, 1:] - edge[:, None] * scaled[None]
            swept_rank = swept_rank + usable
        products = np.concatenate([products[width:, width:], swept], axis=2)
        rank = np.concatenate([rank, swept_rank])
        first += width
    return np.maximum(products[0, 0], floors[-1]), rank


def _kurtosis(parts: list[Floats], owners: Sequence[int], subset: int, pooled: bool) -> float:
    """Of the residuals from each environment's own regression; at least the normal's 3.

    Scaling each environment by its own variance hides its outliers. Pooling does not, but
    is right only for a subset whose variances are about equal.
    """
    columns = [column for column, owner in enumerate(owners) if subset >> owner & 1]
    squares = []
    for part in parts:
        centred = part[[*columns, -1]]
        centred -= centred.mean(axis=1, keepdims=True)
        products = centred @ centred.T
        slopes = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
        own = (centred[-1] - slopes @ centred[:-1]) ** 2
        squares.append(own if pooled else own / (own.mean() or 1.0))
    joined = np.concatenate(squares)
    return max(3.0, float(np.mean((joined / (joined.mean() or 1.0)) ** 2)))
