"""Two other methods on the same candidates, for comparison: exact ICP, and least squares.

Invariant causal prediction (ICP) tests every subset of the predictors for exact invariance. It is
the method that the paper sets out to speed up, and it makes claims only under `combine`. Ordinary
least squares (OLS) on the pooled rows shows association, and never makes a claim.

The statistics come first, and then their use on a target. RSS is a residual sum of squares.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc, fdtrc

from wvm.analysis.claims import Claim
from wvm.analysis.results import Opinions
from wvm.analysis.selection import Selection
from wvm.arrays import Floats, Integers, nonzero_divisor
from wvm.paper.fitter import Fitter
from wvm.paper.schedule import Schedule
from wvm.regression.least_squares import qr_triangle
from wvm.settings import Settings
from wvm.study.sample import Design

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

# ICP fits this many regressions in about a quarter of a minute. The limit is for all targets.
_MOST_REGRESSIONS = 2**28


@dataclass(frozen=True)
class Opinion:
    """The p-values that ICP or least squares gives a target's candidates."""

    p_values: tuple[float, ...] = ()  # one for each candidate; none if the method was skipped
    model_p_value: float | None = None  # that of ICP's best subset
    skipped: str = ""  # why the method was skipped, if it was


def icp(design: Design, tests: Sequence[Collection[int]]) -> Opinion:
    """Return ICP's p-value, for each set of predictors in `tests`, that none of them is a cause.

    Notes
    -----
    A set's p-value is the largest of `subset_p_values` among the subsets that hold none of its
    members. The model's p-value, that any subset is invariant, is the largest of all.

    References
    ----------
    Peters, Bühlmann and Meinshausen (2016), JRSS B 78, 947-1012.
    """
    p_values = subset_p_values(design)
    subsets = np.arange(len(p_values))
    masks = [sum(1 << predictor for predictor in test) for test in tests]
    return Opinion(
        p_values=tuple(float(p_values[(subsets & mask) == 0].max()) for mask in masks),
        model_p_value=float(p_values.max()),
    )


def subset_p_values(design: Design) -> Floats:
    """Return each subset's p-value that one regression serves all E environments.

    Returns
    -------
    (2^predictors,) array
        Bit j of a subset's index says that the subset holds predictor j.

    Notes
    -----
    The Gaussian likelihood ratio has two independent parts, for coefficients and variances::

        Chow     = (RSS_pooled / Σ_e RSS_e - 1) f / d             F on (d, f)
        Bartlett = Σ_e f_e log(s² / s_e²) · 2 / (kurtosis - 1)    chi-square on E - 1

    s_e² is environment e's residual variance on f_e degrees of freedom, s² is their weighted mean,
    f = Σ_e f_e, and d is the degrees of freedom that pooling adds to f. Bartlett's statistic also
    gets his correction for small samples; the kurtosis keeps heavy tails from rejecting. With q
    the product of the two p-values, Fisher's method gives q (1 - log q).
    """
    data = np.vstack([design.columns, design.target])
    parts = [data[:, a:b] for a, b in pairwise(np.cumsum([0, *design.sizes]))]
    pooled_rss, pooled_rank = _all_regressions(data, design.owners)
    rss = np.zeros(len(pooled_rss))
    df = np.zeros_like(rss)
    log_variances = np.zeros_like(rss)
    reciprocals = np.zeros_like(rss)
    for part in parts:
        part_rss, part_rank = _all_regressions(part, design.owners)
        part_df = np.maximum(part.shape[1] - 1.0 - part_rank, 1.0)
        rss += part_rss
        df += part_df
        log_variances += part_df * np.log(part_rss / part_df)
        reciprocals += 1 / part_df

    chow_df = np.maximum(data.shape[1] - 1.0 - pooled_rank - df, 1.0)
    chow = np.maximum(pooled_rss / rss - 1, 0.0) * df / chow_df
    coefficient_p = fdtrc(chow_df, df, chow)
    bartlett_df = len(parts) - 1
    bartlett = np.maximum(df * np.log(rss / df) - log_variances, 0.0)
    bartlett /= 1 + (reciprocals - 1 / df) / (3 * bartlett_df)

    def joined(kurtosis: float) -> Floats:
        """Return every subset's p-value by Fisher's method, for residuals of this kurtosis."""
        product = coefficient_p * chdtrc(bartlett_df, bartlett * 2 / (kurtosis - 1))
        product = np.maximum(product, 1e-300)
        return product * (1 - np.log(product))

    # A child of the target among the regressors thins the residuals' tails, so the
    # kurtosis is the largest among the full set and the most invariant subsets.
    full_set = len(rss) - 1
    pilot = _kurtosis(parts, design.owners, full_set, pooled=False)
    pilot_p_values = joined(pilot)
    likeliest = np.argsort(pilot_p_values, kind="stable")[-_MOST_KURTOSIS_SUBSETS:]
    likeliest = likeliest[pilot_p_values[likeliest] >= _LEAST_P_VALUE_RATIO * pilot_p_values.max()]
    kurtoses = [_kurtosis(parts, design.owners, int(subset), pooled=True) for subset in likeliest]
    return joined(max(pilot, *kurtoses))


def _all_regressions(data: Floats, owners: Sequence[int]) -> tuple[Floats, Integers]:
    """Return the target's residual sum of squares on every subset, and each subset's rank.

    `data` is (columns + 1, rows), with the target last, and `owners` gives each column's predictor,
    in rising order. Both results are (2^predictors,); the intercept is fitted, but not counted.

    Each predictor in turn is either skipped or swept out of the sums of products, which doubles
    their last axis. A column that depends on those already swept out is passed over.
    """
    centred = data - data.mean(axis=1, keepdims=True)
    products = (centred @ centred.T)[:, :, None]
    least_pivots = _LEAST_PIVOT_SHARE * np.diagonal(products[:, :, 0]) + 1e-20
    rank = np.zeros(1, np.int16)
    first = 0
    for width in np.bincount(np.array(owners, int)):
        swept = products
        swept_rank = rank
        for column in range(first, first + width):
            pivot = swept[0, 0]
            edge = swept[0, 1:]
            usable = pivot > least_pivots[column]
            scaled = edge * np.where(usable, 1 / np.maximum(pivot, least_pivots[column]), 0.0)
            swept = swept[1:, 1:] - edge[:, None] * scaled[None]
            swept_rank = swept_rank + usable
        products = np.concatenate([products[width:, width:], swept], axis=2)
        rank = np.concatenate([rank, swept_rank])
        first += width
    return np.maximum(products[0, 0], least_pivots[-1]), rank


def _kurtosis(parts: list[Floats], owners: Sequence[int], subset: int, pooled: bool) -> float:
    """Return the kurtosis of the residuals from a subset's separate fit in each environment.

    It is mean(r⁴) / mean(r²)², or the normal's 3 if that is more. Each part is one environment,
    as (columns + 1, rows) with the target last.

    Unless `pooled`, each environment's residuals are first scaled by their variance, which hides
    its outliers. Pooling does not, but is right only for a subset whose variances are about equal.
    """
    columns = [column for column, owner in enumerate(owners) if subset & (1 << owner)]
    squares = []
    for part in parts:
        centred = part[[*columns, -1]]
        centred -= centred.mean(axis=1, keepdims=True)
        products = centred @ centred.T
        slopes = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
        squared = (centred[-1] - slopes @ centred[:-1]) ** 2
        squares.append(squared if pooled else squared / nonzero_divisor(squared.mean()))
    joined = np.concatenate(squares)
    return max(3.0, float(np.mean((joined / nonzero_divisor(joined.mean())) ** 2)))


def ols_p_values(design: Design, tests: Sequence[Collection[int]]) -> list[float]:
    """Return, for each set of predictors, the p-value that all their coefficients are zero.

    Notes
    -----
    This is the partial F test in the pooled regression, on (d, f) degrees of freedom::

        F = (RSS without the set / RSS with all predictors - 1) f / d

    f is the full fit's residual degrees of freedom, and d the rank lost with the set. If d is 0,
    the p-value is 1.
    """
    triangle = qr_triangle([*design.columns, design.target])
    full_rss, full_rank = _regress(triangle, list(range(len(design.owners))))
    df = len(design.target) - full_rank - 1
    p_values = []
    for test in tests:
        kept = [column for column, owner in enumerate(design.owners) if owner not in test]
        rss, rank = _regress(triangle, kept)
        lost_rank = full_rank - rank
        ratio = max(rss / full_rss - 1, 0.0) * df
        p_values.append(float(fdtrc(lost_rank, df, ratio / lost_rank)) if lost_rank else 1.0)
    return p_values


def _regress(triangle: Floats, columns: list[int]) -> tuple[float, int]:
    """Return the residual sum of squares of the target on `columns`, and those columns' rank.

    `triangle` is R of the data's QR decomposition, with the target last. It has the same sums
    of products as the data, and so the same regressions.
    """
    solution, _, rank, _ = np.linalg.lstsq(triangle[:, columns], triangle[:, -1], rcond=1e-9)
    return float(np.sum((triangle[:, -1] - triangle[:, columns] @ solution) ** 2)), int(rank)


def _icp_opinion(fitter: Fitter) -> Opinion:
    """Return, for each candidate, ICP's largest p-value of a subset without it."""
    reason = _reason_to_skip_icp(fitter)
    if reason:
        return Opinion(skipped=reason)
    tests = [candidate.predictors for candidate in fitter.selection.candidates]
    found = icp(fitter.observed.adjusted(), tests)
    return Opinion(found.p_values, found.model_p_value)


def _reason_to_skip_icp(fitter: Fitter) -> str:
    selection, design = fitter.selection, fitter.observed
    count, targets = len(selection.predictors), len(fitter.study.roles.targets)
    if not fitter.model.is_linear:
        return "it is for linear models only"
    if not selection.outcome.additive_noise or design.clusters is not None:
        return "it is for a continuous target and independent rows"
    if count > MOST_PREDICTORS:
        return f"{count} columns are tested, and its limit is {MOST_PREDICTORS}"
    if min(design.sizes) < len(design.owners) + 3:
        return "an environment has too few rows for a regression of its own"
    dispensable = selection.shortlist is not None and not fitter.settings.combine
    regressions = targets * len(design.sizes) * 2**count
    if dispensable and targets > 1 and regressions > _MOST_REGRESSIONS:
        return "it is too slow for so many targets and environments"
    return ""


def _ols_opinion(fitter: Fitter) -> Opinion:
    """Return each candidate's F test in the pooled linear regression on all of them."""
    if fitter.design.clusters is not None:
        return Opinion(skipped="it is for independent rows")
    tests = [candidate.predictors for candidate in fitter.selection.candidates]
    return Opinion(tuple(ols_p_values(fitter.observed.adjusted(), tests)))


def icp_of(schedule: Schedule) -> Opinion:
    """Return ICP's opinion of a target, from the cache if it is there."""
    return schedule.cache.once("opinions", "icp", Opinion, partial(_icp_opinion, schedule.fitter))


def ols_of(schedule: Schedule) -> Opinion:
    """Return the opinion of least squares, from the cache if it is there."""
    return schedule.cache.once("opinions", "ols", Opinion, partial(_ols_opinion, schedule.fitter))


def wvm_alpha(settings: Settings, icp_model_p_value: float | None) -> float:
    """Return the part of alpha that WVM's routes share. Under `combine`, ICP has half."""
    combined = settings.combine and icp_model_p_value is not None
    return settings.alpha / 2 if combined else settings.alpha


def weigh(schedule: Schedule) -> Opinions:
    """Return what ICP finds at WVM's level, and what OLS finds with Bonferroni's correction."""
    settings = schedule.fitter.settings
    by_icp = icp_of(schedule) if settings.wants_icp else Opinion()
    by_ols = ols_of(schedule) if "ols" in settings.compare else Opinion()
    names = [candidate.name for candidate in schedule.fitter.selection.candidates]
    level = wvm_alpha(settings, by_icp.model_p_value)
    rejects = by_icp.model_p_value is not None and by_icp.model_p_value < level
    # With no subset accepted, ICP has nothing to say about any one predictor.
    icp_by_name = {} if rejects else dict(zip(names, by_icp.p_values, strict=False))
    ols_by_name = dict(zip(names, by_ols.p_values, strict=False))
    return Opinions(
        icp_p_values=icp_by_name,
        ols_p_values=ols_by_name,
        icp_skipped=by_icp.skipped,
        icp_model_p_value=by_icp.model_p_value,
        icp_rejects=rejects,
        icp_causes=tuple(name for name, p_value in icp_by_name.items() if p_value < level),
        ols_significant=tuple(
            name for name, p_value in ols_by_name.items() if p_value < settings.alpha / len(names)
        ),
    )


def icp_claims(
    selection: Selection, settings: Settings, opinions: Opinions, others: list[Claim]
) -> list[Claim]:
    """Return ICP's claims, which it makes only under `combine`.

    Where there is a shortlist, no nearly invariant subset may do without the candidate either.
    That guards ICP against a slight drift.
    """
    if not settings.combine:
        return []
    route = "shortlist" if selection.shortlist else "full"
    return [
        Claim(claim.sources, "icp", max(p_value, claim.statistic.subset_p_value))
        for name, p_value in opinions.icp_p_values.items()
        for claim in others
        if claim.statistic and (claim.sources, claim.route) == ((name,), route)
    ]
