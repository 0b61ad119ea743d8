"""The second grade: is a link's effect the same in every environment, and at every time scale?

That a cause acts alike everywhere is the paper's whole idea. A link that is only a trace of a
hidden cause is as strong as that cause's local share of it, which differs from place to place.

An effect may be a curve or a set of categories, so each environment gets one *multiplier* of the
pooled effect. A multiplier of 1 is that effect, and 0 is no effect at all.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtrit

from wvm.arrays import LEAST_POSITIVE, Flags, Floats, Integers
from wvm.significance import LEAST_REPLICATES
from wvm.study.environments import LEAST_SHARE

# A small environment's residual variance is shrunk toward the pooled value, which counts as so many
# rows. Otherwise an environment that fits well by chance would outweigh the others.
_PRIOR_ROWS = 20
# Neighbouring rows count as serial if they are correlated so closely.
_LEAST_AUTOCORRELATION = 0.15


class Multipliers(NamedTuple):
    """Each environment's multiplier. Each field is (environments,), and NaN where there is none."""

    values: Floats
    variances: Floats
    df: Floats


class Pooled(NamedTuple):
    """What a random-effects model says of the multipliers."""

    low: float  # These two bound the multiplier of a new environment.
    high: float
    heterogeneity_p_value: float


def multipliers_of(
    added: Floats, residuals: Floats, environments: Integers, varies: Flags
) -> Multipliers:
    """Refit a term's effect in each environment, with the other terms at their pooled values.

    Parameters
    ----------
    added, residuals : (rows,)
        What the term adds to the pooled prediction, and what the pooled model leaves.
    environments : (rows,)
    varies : (environments,)
        Whether the term varies there.

    Notes
    -----
        multiplier_e = 1 + Σ added · residual / Σ added²        variance_e = s_e² / Σ added²

    The sums are over environment e, and s_e² is its residual variance.
    """
    squares, sizes = np.bincount(environments, added**2), np.bincount(environments)
    squares = np.where(varies & (squares > 0), squares, np.nan)
    changes = np.bincount(environments, added * residuals) / squares
    left = np.maximum(np.bincount(environments, residuals**2) - changes**2 * squares, 0.0)
    df = sizes - 2.0 + _PRIOR_ROWS
    noise = (left + _PRIOR_ROWS * residuals.var()) / df
    return Multipliers(1 + changes, np.maximum(noise / squares, LEAST_POSITIVE**0.25), df)


def pooled(multipliers: Multipliers, alpha: float) -> Pooled | None:
    """Return the prediction interval for a new environment, or None if there are too few.

    Notes
    -----
    The variance τ² between environments is DerSimonian and Laird's, and the heterogeneity test is
    Cochran's Q. With m the weighted mean of the E multipliers,

        interval = m ± t(E - 2) sqrt(τ² + var(m))

    as in Higgins, Thompson and Spiegelhalter (2009). var(m) is Hartung and Knapp's estimate, but no
    less than the usual value.

    References
    ----------
    Higgins, J. P. T., Thompson, S. G. and Spiegelhalter, D. J. (2009). A re-evaluation of
    random-effects meta-analysis. Journal of the Royal Statistical Society A 172, 137-159.
    """
    known = ~np.isnan(multipliers.values)
    values, variances, count = multipliers.values[known], multipliers.variances[known], known.sum()
    if count < LEAST_REPLICATES:
        return None
    weights = 1 / variances
    cochran = weights @ (values - np.average(values, weights=weights)) ** 2
    scale = weights @ (1 - weights / weights.sum())
    between = max(cochran - (count - 1), 0.0) / max(scale, LEAST_POSITIVE)

    weights = 1 / (variances + between)
    mean = float(np.average(values, weights=weights))
    of_mean = max(weights @ (values - mean) ** 2 / (count - 1), 1.0) / weights.sum()
    half_width = float(stdtrit(count - 2, 1 - alpha / 2) * np.sqrt(between + of_mean))
    p_value = max(float(chdtrc(count - 1, cochran)), LEAST_POSITIVE)
    return Pooled(mean - half_width, mean + half_width, p_value)


def is_slow(added: Floats, residuals: Floats, earlier: Integers, later: Integers) -> bool:
    """Return whether a link among serial rows is lost in the changes from each row to the next.

    Anything that wanders slowly, such as an unmeasured season, ties two series together. Their
    first differences are nearly free of it (Granger and Newbold, 1974), while a cause's are not. So
    the differences must show what the rows did: half of the effect, and the least partial R².
    `earlier` and `later` hold the pairs of neighbouring rows.

    References
    ----------
    Granger, C. W. J. and Newbold, P. (1974). Spurious regressions in econometrics. Journal of
    Econometrics 2, 111-120.
    """
    steps = added[later] - added[earlier]
    squares = float(steps @ steps)
    if squares >= 2 * (1 - _LEAST_AUTOCORRELATION) * len(steps) * added.var():
        return False
    changes = steps + residuals[later] - residuals[earlier]
    product = float(steps @ changes)
    return bool(product <= squares / 2 or product**2 < LEAST_SHARE * squares * (changes @ changes))
