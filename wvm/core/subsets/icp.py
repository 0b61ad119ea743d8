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

from wvm.core.arrays import Floats, Integers, nonzero_divisor
from wvm.core.design import Design

# Time and memory double with each predictor, so ICP is skipped past this many.
MOST_PREDICTORS = 20

# A column that earlier ones leave less than this share of its sum of squares depends on them.
_LEAST_PIVOT_SHARE = 1e-11

# Each estimate of the kurtosis is a pass over the rows, so at most this many of the most
# invariant subsets give one.
_MOST_KURTOSIS_SUBSETS = 4

# Their p-values must reach this share of the largest, since the pooled estimate is right only for
# a subset whose variances are about equal.
_LEAST_P_VALUE_RATIO = 1e-3


@dataclass(frozen=True)
class Invariance:
    """An Invariance holds ICP's p-values: one for each test, and one for the model."""

    p_values: tuple[float, ...]  # per test, the largest p-value of a subset without it
    model_p_value: float  # the largest of any subset


def icp(design: Design, tests: Sequence[Collection[int]]) -> Invariance:
    """Return, for each set of predictors in `tests`, the p-value that none of them is a cause.

    That is the largest p-value of a subset that holds none of them. The model's p-value, that
    any subset at all is invariant, is the largest of all.
    """
    p_values = subset_p_values(design)
    subsets = np.arange(len(p_values))
    masks = [sum(1 << predictor for predictor in test) for test in tests]
    return Invariance(
        p_values=tuple(float(p_values[(subsets & mask) == 0].max()) for mask in masks),
        model_p_value=float(p_values.max()),
    )


def subset_p_values(design: Design) -> Floats:
    """Return each subset's p-value that one regression serves all E environments.

        chow     = (pooled error / Σ_e error_e - 1) f / extra      F on (extra, f)
        bartlett = Σ_e f_e log(s² / s_e²) · 2 / (kurtosis - 1)     chi-square on E - 1

    An error is a residual sum of squares. s_e² is environment e's residual variance on f_e
    degrees of freedom, s² their weighted mean, f = Σ_e f_e, and extra is the freedom that
    pooling adds to f. Bartlett's statistic also gets his correction for small samples. With q
    the product of the two p-values, Fisher's method gives q (1 - log q).

    The result is (2^predictors,), indexed by the subset's number.
    """
    data = np.vstack([design.columns, design.target])
    parts = [data[:, a:b] for a, b in pairwise(np.cumsum([0, *design.sizes]))]
    pooled_error, pooled_rank = _all_regressions(data, design.owners)
    error = np.zeros(len(pooled_error))
    freedom = np.zeros_like(error)
    log_variances = np.zeros_like(error)
    reciprocals = np.zeros_like(error)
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
        """Return every subset's p-value by Fisher's method, for residuals of this kurtosis."""
        product = coefficient_p * chdtrc(between, bartlett * 2 / (kurtosis - 1))
        product = np.maximum(product, 1e-300)
        return product * (1 - np.log(product))

    # A child of the target among the regressors thins the residuals' tails, so the
    # kurtosis is the largest among the full set and the most invariant subsets.
    full_set = len(error) - 1
    pilot = _kurtosis(parts, design.owners, full_set, pooled=False)
    rough = joined(pilot)
    likeliest = np.argsort(rough, kind="stable")[-_MOST_KURTOSIS_SUBSETS:]
    likeliest = likeliest[rough[likeliest] >= _LEAST_P_VALUE_RATIO * rough.max()]
    kurtoses = [_kurtosis(parts, design.owners, int(subset), pooled=True) for subset in likeliest]
    return joined(max(pilot, *kurtoses))


def _all_regressions(data: Floats, owners: Sequence[int]) -> tuple[Floats, Integers]:
    """Return the target's residual sum of squares on every subset, and each subset's rank.

    `data` is (columns + 1, rows), with the target last, and `owners` gives each column's
    predictor, in rising order. Both results are (2^predictors,); the intercept is fitted, but
    not counted.

    Each predictor in turn is either skipped or swept out of the sums of products, which doubles
    their last axis. A column that depends on those already swept out is passed over.
    """
    centred = data - data.mean(axis=1, keepdims=True)
    products = (centred @ centred.T)[:, :, None]
    floors = _LEAST_PIVOT_SHARE * np.diagonal(products[:, :, 0]) + 1e-20
    rank = np.zeros(1, np.int16)
    first = 0
    for width in np.bincount(np.array(owners, int)):
        swept = products
        swept_rank = rank
        for column in range(first, first + width):
            pivot = swept[0, 0]
            edge = swept[0, 1:]
            usable = pivot > floors[column]
            scaled = edge * np.where(usable, 1 / np.maximum(pivot, floors[column]), 0.0)
            swept = swept[1:, 1:] - edge[:, None] * scaled[None]
            swept_rank = swept_rank + usable
        products = np.concatenate([products[width:, width:], swept], axis=2)
        rank = np.concatenate([rank, swept_rank])
        first += width
    return np.maximum(products[0, 0], floors[-1]), rank


def _kurtosis(parts: list[Floats], owners: Sequence[int], subset: int, pooled: bool) -> float:
    """Return the kurtosis of the residuals from each environment's own regression on a subset.

    It is mean(r⁴) / mean(r²)², or the normal's 3 if that is more. Each part is one environment,
    as (columns + 1, rows) with the target last.

    Unless `pooled`, each environment's residuals are first scaled by their own variance, which
    hides its outliers. Pooling does not, but is right only for a subset whose variances are
    about equal.
    """
    columns = [column for column, owner in enumerate(owners) if subset & (1 << owner)]
    squares = []
    for part in parts:
        centred = part[[*columns, -1]]
        centred -= centred.mean(axis=1, keepdims=True)
        products = centred @ centred.T
        slopes = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
        own = (centred[-1] - slopes @ centred[:-1]) ** 2
        squares.append(own if pooled else own / nonzero_divisor(own.mean()))
    joined = np.concatenate(squares)
    return max(3.0, float(np.mean((joined / nonzero_divisor(joined.mean())) ** 2)))
