"""Test whether a subset is nearly invariant.

Null hypothesis: the subset's misfit is at most `tolerance` times that of the best subset.
With c and v the best one's misfits, and F the ratio of the two residual variances,

    C is a noncentral chi-square with centre  tolerance (c + v / 10) F
    V is one with centre                      tolerance (v + c / 10) F²

and the two are joined by Fisher's method. O is tested beside them, by Bonferroni's rule: it
sees a shift in one environment of a hundred, which C's many degrees of freedom bury.
Noncentral laws are matched by two moments (Patnaik, 1949). With a tolerance of 0 this is an
exact test of invariance, and a larger tolerance accepts whatever a smaller one does.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc, fdtrc

from wvm.core.arrays import Floats
from wvm.core.subsets.regressions import Regression, Subset
from wvm.core.subsets.relevance import RELEVANT
from wvm.core.subsets.search import SubsetSearch

# The best subset may have traded one kind of misfit for another. Smaller shares find more
# causes, and more false ones where the mechanism is rough.
_TRADED, _TRADED_FOR_OFFSETS = 0.1, 0.5
# An effect of the target shrinks any misfit, by F. A lost cause raises F too, hence a limit.
_WIDEST = 1.5
# Past that limit, an effect can shrink a drift until it is lost in the noise. Such a drift is
# allowed for, up to this misfit per row.
HIDDEN = 0.04
_OFFSETS_SHARE = 0.3  # of the test's level
_SCREENED = 0.02  # the share of its use that is left to a stand-in


def p_values(search: SubsetSearch, subsets: Sequence[Subset], tolerance: float) -> Floats:
    regressions, best = search.regressions, search.best()
    regressions.fit(subsets)
    fits = dict(
        zip(Regression._fields, np.transpose([regressions[s] for s in subsets]), strict=True)
    )
    least, (c, v) = regressions[best], search.misfits(best)
    o = min(c, max(least.offsets - least.offsets_freedom, 0.0))
    ratio = np.maximum(fits["noise"] / least.noise, 1.0)
    widened = np.minimum(ratio, _WIDEST)
    allowed = tolerance * np.array([not _stands_in(search, subset, best) for subset in subsets])

    unseen = allowed * (o + np.sqrt(2 * least.offsets_freedom)) * (ratio - widened)
    # Only additive noise can be shrunk so far.
    hidden = np.minimum(unseen, HIDDEN * regressions.rows) * regressions.ADDITIVE_NOISE
    coefficients = _f_tail(
        fits["coefficients"],
        fits["coefficients_freedom"],
        fits["noise_freedom"],
        np.maximum(allowed * (c + _TRADED * v) * widened, hidden),
    )
    offsets = _f_tail(
        fits["offsets"],
        fits["offsets_freedom"],
        fits["offsets_noise_freedom"],
        np.maximum(allowed * (o + _TRADED_FOR_OFFSETS * (c - o) + _TRADED * v) * widened, hidden),
    )
    variances = _chi_square_tail(
        fits["variances"] * 2 / (search.kurtosis - 1),
        np.maximum(fits["variances_freedom"], 1),
        allowed * (v + _TRADED * c) * widened**2,
    )
    product = np.maximum(coefficients * variances, 1e-300)
    joined = product * (1 - np.log(product) * (fits["variances_freedom"] > 0))
    return np.minimum(np.minimum(joined / (1 - _OFFSETS_SHARE), offsets / _OFFSETS_SHARE), 1.0)


def _stands_in(search: SubsetSearch, subset: Subset, best: Subset) -> bool:
    """Whether a subset only imitates the best one, as other sensors imitate the light.

    It predicts a little worse, and given the best subset its own members are of next to no
    use. Direct causes would keep theirs, so it gets no tolerance. An effect of the target
    can make causes useless too, but then predicts far better than they do.
    """
    regressions = search.regressions
    return (
        not (subset <= best or best <= subset)
        and regressions[subset].noise < _WIDEST * regressions[best].noise
        and regressions.gain(subset, best) > RELEVANT
        and regressions.gain(best, subset | best)
        < _SCREENED * regressions.gain(subset & best, subset)
    )


def _f_tail(statistic: Floats, freedom: Floats, noise_freedom: Floats, centre: Floats) -> Floats:
    mean = freedom + centre
    return fdtrc(mean**2 / (mean + centre), noise_freedom, statistic / mean)


def _chi_square_tail(statistic: Floats, freedom: Floats, centre: Floats) -> Floats:
    scale = 1 + centre / (freedom + centre)
    return chdtrc((freedom + centre) / scale, statistic / scale)
