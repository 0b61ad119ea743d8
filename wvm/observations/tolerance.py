"""Test whether a subset is nearly invariant.

C, V and O are a subset's statistics for equal coefficients, variances and offsets (see
`regressions`). A misfit is such a statistic less its mean under invariance, or 0 if that is
negative. The best subset is the one nearest to invariance; c, v and o are its misfits, with o
at most c.

Null hypothesis: the subset's misfit is at most `tolerance` times that of the best subset. Each
statistic is then a noncentral chi-square, whose noncentrality is at most

    for C    tolerance (c + v / 10) F
    for V    tolerance (v + c / 10) F²
    for O    tolerance (o + v / 10) F

R is the subset's residual variance over the best one's, and F is R kept between 1 and 1.5. If R
is above 1.5, the best subset may hide a drift in its noise. So with E environments and additive
noise, C and O are allowed at least

    tolerance (o + sqrt(2 (E - 1))) (R - 1.5),    but no more than a gross misfit

Only there can an effect hide a drift. Where each environment has a free offset, or the noise is not
additive, c and v are therefore cut by what chance may give them: two standard deviations for the
first, and one for the second. Without that, site offsets and over-dispersed counts lose a tenth of
their causes; with two, a confounded binary target has twice the false ones.

The tests of C and V are joined by Fisher's method. O is tested beside them, by Bonferroni's rule,
unless the offsets are free: it sees a shift in one environment of a hundred, which C's many degrees
of freedom bury. Noncentral laws are matched by two moments (Patnaik, 1949). With a tolerance of 0
this is an exact test of invariance, and a larger tolerance accepts whatever a smaller one does.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, fdtrc

from wvm.arrays import Floats
from wvm.observations.subset_search import LEAST_T_SQUARED, SubsetSearch
from wvm.observations.subset_statistics import GROSS_MISFIT, Regression, Regressions, Subset

# The best subset may have traded one kind of misfit for another, so this share of v is allowed to
# C and O, and this share of c to V. It backs up the next rule: without both, a rough mechanism
# under knock-downs breaks the promise.
_OTHER_MISFIT_SHARE = 0.1

# An effect of the target in the best subset shrinks any misfit, by the ratio of residual
# variances; ignoring that makes false causes under rough knock-downs. A lost cause raises that
# ratio too, so it counts only up to this limit.
_MOST_NOISE_RATIO = 1.5

# A subset only imitates the best one if, given that, its own members keep less than this share of
# their gain in prediction. Without that rule, the light tunnel and drifting sensors lose causes.
_MOST_STAND_IN_GAIN_SHARE = 0.02


def p_values(search: SubsetSearch, subsets: Sequence[Subset], tolerance: float) -> Floats:
    """Return each subset's p-value for the null hypothesis above, as (subsets,).

    With q the product of C's and V's p-values,

        p = min(2 q (1 - log q), 2 · O's p-value, 1)

    A target without additive noise has no V, so there q stands for q (1 - log q). A subset that
    only imitates the best one is tested with a tolerance of 0.
    """
    regressions = search.regressions
    best = search.best()
    regressions.fit(subsets)
    fits = Regression._make(np.transpose([regressions[subset] for subset in subsets]))
    best_fit = regressions[best]
    c, v = _beyond_chance(search, best)
    o = min(c, max(best_fit.offsets - best_fit.offsets_df, 0.0))
    ratio = np.maximum(fits.noise / best_fit.noise, 1.0)
    shrinkage = _shrinkage(ratio)
    allowed = np.where([_stands_in(search, subset, best) for subset in subsets], 0.0, tolerance)
    hidden = _hidden_drift(regressions, allowed * (o + np.sqrt(2 * best_fit.offsets_df)), ratio)

    coefficients_p = _f_tail(
        fits.coefficients,
        fits.coefficients_df,
        fits.noise_df,
        np.maximum(allowed * (c + _OTHER_MISFIT_SHARE * v) * shrinkage, hidden),
    )
    variances_p = _chi_square_tail(
        fits.variances * 2 / (search.kurtosis - 1),
        np.maximum(fits.variances_df, 1),
        allowed * (v + _OTHER_MISFIT_SHARE * c) * shrinkage**2,
    )
    product = np.maximum(coefficients_p * variances_p, 1e-300)
    joined_p = np.where(fits.variances_df > 0, product * (1 - np.log(product)), product)
    if _offsets_are_free(regressions):
        return joined_p
    offsets_misfit = np.maximum(allowed * (o + _OTHER_MISFIT_SHARE * v) * shrinkage, hidden)
    return _with_offsets_test(joined_p, fits, offsets_misfit)


def _offsets_are_free(regressions: Regressions) -> bool:
    return regressions.data.spent[1] > 1 - 1e-9


def _beyond_chance(search: SubsetSearch, best: Subset) -> tuple[float, float]:
    """Return c and v. Where no effect can hide a drift, they are less what chance may give them."""
    regressions, (c, v) = search.regressions, search.misfits(best)
    if regressions.ADDITIVE_NOISE and not _offsets_are_free(regressions):
        return c, v
    fit, deviations = regressions[best], 2 if regressions.ADDITIVE_NOISE else 1
    return (
        max(c - deviations * np.sqrt(2 * fit.coefficients_df), 0.0),
        max(v - deviations * np.sqrt(2 * fit.variances_df), 0.0),
    )


def _shrinkage(ratio: Floats) -> Floats:
    """Return F, the factor by which an effect of the target may have shrunk the best misfit."""
    return np.minimum(ratio, _MOST_NOISE_RATIO)


def _hidden_drift(regressions: Regressions, unseen: Floats, ratio: Floats) -> Floats:
    """Return the misfit of a drift that an effect of the target may have shrunk out of sight.

    Without this allowance, a close effect crowds the causes out of the accepted subsets.
    """
    if not regressions.ADDITIVE_NOISE:
        return np.zeros(len(ratio))
    beyond = ratio - np.minimum(ratio, _MOST_NOISE_RATIO)
    return np.minimum(unseen * beyond, GROSS_MISFIT * regressions.rows)


def _with_offsets_test(joined_p: Floats, fits: Regression, misfit: Floats) -> Floats:
    offsets_p = _f_tail(fits.offsets, fits.offsets_df, fits.offsets_noise_df, misfit)
    return np.minimum(2 * np.minimum(joined_p, offsets_p), 1.0)


def _stands_in(search: SubsetSearch, subset: Subset, best: Subset) -> bool:
    """Return whether a subset only imitates the best one, as sensors imitate what they measure.

    Neither holds the other, and the subset predicts worse, but only a little. Its own members,
    which the best subset lacks, add next to nothing once the best subset is given. Direct
    causes would still add something, so such a subset gets no tolerance. An effect of the
    target can make causes useless too, but then predicts far better than they do.
    """
    regressions = search.regressions
    return (
        not (subset <= best or best <= subset)
        and regressions[subset].noise < _MOST_NOISE_RATIO * regressions[best].noise
        and regressions.gain(subset, best) > LEAST_T_SQUARED
        and regressions.gain(best, subset | best)
        < _MOST_STAND_IN_GAIN_SHARE * regressions.gain(subset & best, subset)
    )


def _f_tail(statistic: Floats, freedom: Floats, noise_df: Floats, noncentrality: Floats) -> Floats:
    """Return the upper tail of a noncentral chi-square whose scale was estimated.

    `statistic / freedom` is a noncentral F on (freedom, noise_df). With d for `freedom`
    and λ for `noncentrality`, Patnaik's approximation takes `statistic / (d + λ)` to be a
    central F on ((d + λ)² / (d + 2λ), noise_df). The arguments broadcast together.
    """
    mean = freedom + noncentrality
    return fdtrc(mean**2 / (mean + noncentrality), noise_df, statistic / mean)


def _chi_square_tail(statistic: Floats, freedom: Floats, noncentrality: Floats) -> Floats:
    """Return the upper tail of a noncentral chi-square, by Patnaik's approximation.

    With d for `freedom` and λ for `noncentrality`, `statistic / k` is taken to be a central
    chi-square on (d + λ) / k, where k = (d + 2λ) / (d + λ). The arguments broadcast together.
    """
    scale = 1 + noncentrality / (freedom + noncentrality)
    return chdtrc((freedom + noncentrality) / scale, statistic / scale)
