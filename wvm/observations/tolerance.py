"""Test whether a subset is nearly invariant.

Real mechanisms drift a little, so with many rows an exact test rejects even the true causes. Here
the null hypothesis is that a subset's misfit is at most `tolerance` times the best subset's. A
tolerance of 0 gives an exact test, and a larger tolerance accepts whatever a smaller one does.

See `subset_statistics` for a misfit and the statistics C, V and O, and `subset_search` for the
best subset. This test is wvm's addition to the paper, and its constants rest on simulation.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, fdtrc

from wvm.arrays import Floats
from wvm.observations.subset_search import LEAST_T_SQUARED, SubsetSearch
from wvm.observations.subset_statistics import GROSS_MISFIT, Regression, Regressions, Subset

# The best subset may have traded one kind of misfit for another, so this share of v is allowed to
# C and O, and this share of c to V. Without both this and the factor F, a roughly invariant
# mechanism under knock-downs gives false causes in more than alpha of studies.
_OTHER_MISFIT_SHARE = 0.1

# An effect of the target in the best subset shrinks any misfit, by the ratio of residual
# variances; ignoring that makes false causes under rough knock-downs. A lost cause raises that
# ratio too, so it counts only up to this limit.
_MOST_NOISE_RATIO = 1.5

# A subset only imitates the best subset if, given the best subset, its other members keep less than
# this share of their gain. Without that rule, the light tunnel and drifting sensors lose causes.
_MOST_STAND_IN_GAIN_SHARE = 0.02


def p_values(search: SubsetSearch, subsets: Sequence[Subset], tolerance: float) -> Floats:
    """Return each subset's p-value for the null hypothesis that it is nearly invariant.

    Parameters
    ----------
    search : SubsetSearch
        It supplies the regressions and the best subset.
    subsets : sequence of Subset
    tolerance : float
        The multiple of the best subset's misfit that is allowed. A subset that only imitates the
        best subset (see `_stands_in`) is allowed none.

    Returns
    -------
    (subsets,) array

    Notes
    -----
    Let c, v and o be the best subset's misfits in C, V and O, each at least 0, with o at most c.
    Let R be a subset's residual variance over the best subset's, and F be R clipped to [1, 1.5].
    Each statistic is referred to a noncentral chi-square, with noncentrality::

        for C    tolerance (c + v / 10) F
        for V    tolerance (v + c / 10) F²
        for O    tolerance (o + v / 10) F

    `_hidden_drift` may raise those of C and O, and `_beyond_chance` may lower c and v. With q the
    product of the p-values of C and V, Fisher's method joins them, and Bonferroni's rule adds O::

        p = min(2 q (1 - log q), 2 p_O, 1)

    O sees a shift in one environment of a hundred, which C's many degrees of freedom bury. If each
    environment has a free offset, O is not tested and p = q (1 - log q). A target without additive
    noise has no V, so there q replaces q (1 - log q).

    References
    ----------
    Patnaik (1949), Biometrika 36, 202-232, for the noncentral laws, matched by two moments.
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
    """Return whether the adjustments give each environment a separate intercept."""
    return regressions.data.nuisance_df[1] > 1 - 1e-9


def _beyond_chance(search: SubsetSearch, best: Subset) -> tuple[float, float]:
    """Return c and v, less what chance may give them if offsets are free or noise is not additive.

    In those cases no effect of the target can hide a drift. The cut is two standard deviations
    with free offsets, and one without additive noise. With no cut, site offsets and over-dispersed
    counts lose a tenth of their causes; with two, a confounded binary target has twice the false.
    """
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

        min(tolerance (o + sqrt(2 (E - 1))) max(R - 1.5, 0), GROSS_MISFIT · rows)

    `unseen` is the factor before the max, for E environments. With additive noise, C and O are
    allowed at least this. Otherwise a close effect crowds the causes out of the accepted subsets.
    """
    if not regressions.ADDITIVE_NOISE:
        return np.zeros(len(ratio))
    beyond = ratio - np.minimum(ratio, _MOST_NOISE_RATIO)
    return np.minimum(unseen * beyond, GROSS_MISFIT * regressions.rows)


def _with_offsets_test(joined_p: Floats, fits: Regression, misfit: Floats) -> Floats:
    """Return `joined_p` combined with the p-value of O, by Bonferroni's rule."""
    offsets_p = _f_tail(fits.offsets, fits.offsets_df, fits.offsets_noise_df, misfit)
    return np.minimum(2 * np.minimum(joined_p, offsets_p), 1.0)


def _stands_in(search: SubsetSearch, subset: Subset, best: Subset) -> bool:
    """Return whether a subset only imitates the best one, as sensors imitate what they measure.

    Neither holds the other, and the subset predicts worse, but only a little. The members
    that the best subset lacks add next to nothing once the best subset is given. Direct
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


def _f_tail(statistic: Floats, df: Floats, noise_df: Floats, noncentrality: Floats) -> Floats:
    """Return the upper tail of a noncentral chi-square whose scale was estimated.

    `statistic / df` is a noncentral F on (df, noise_df). With d for `df`
    and λ for `noncentrality`, Patnaik's approximation takes `statistic / (d + λ)` to be a
    central F on ((d + λ)² / (d + 2λ), noise_df). The arguments broadcast together.
    """
    mean = df + noncentrality
    return fdtrc(mean**2 / (mean + noncentrality), noise_df, statistic / mean)


def _chi_square_tail(statistic: Floats, df: Floats, noncentrality: Floats) -> Floats:
    """Return the upper tail of a noncentral chi-square, by Patnaik's approximation.

    With d for `df` and λ for `noncentrality`, `statistic / k` is taken to be a central
    chi-square on (d + λ) / k, where k = (d + 2λ) / (d + λ). The arguments broadcast together.
    """
    scale = 1 + noncentrality / (df + noncentrality)
    return chdtrc((df + noncentrality) / scale, statistic / scale)
