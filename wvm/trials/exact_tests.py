"""Exact tests and bounds, for an arm with too few events for a large-sample law."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, gammaln

from wvm.arrays import LEAST_POSITIVE, ROUNDING_SHARE, Flags, Floats, Integers, codes_of


def exact_p_value(events: Flags, treated: Flags, strata: Integers) -> float:
    """Return Fisher's two-sided p-value, given the margins of every stratum. Each is (rows,).

    The treated rows' events are then a sum of hypergeometric counts.
    """
    strata = codes_of(strata)
    margins = np.array([np.bincount(strata, own) for own in (0 * strata + 1, treated, events)])
    law, least = np.ones(1), 0
    for rows, arm, happened in margins.T.astype(int).tolist():
        counts = np.arange(max(arm + happened - rows, 0), min(arm, happened) + 1)
        cells = np.array([counts, arm - counts, happened - counts, rows - arm - happened + counts])
        logs = -gammaln(cells + 1).sum(axis=0)
        chances = np.exp(logs - logs.max())
        law, least = np.convolve(law, chances / chances.sum()), least + int(counts[0])
    seen = law[int((events & treated).sum()) - least]
    total = law[law <= seen * (1 + ROUNDING_SHARE**0.5)].sum()
    # Such a p-value is often a round fraction, which rounding must not tip below a level.
    return float(np.clip(float(f"{total:.12g}"), LEAST_POSITIVE, 1.0))


def reaches_of_difference(events: Flags, treated: Flags, alpha: float) -> tuple[float, float]:
    """Return how far a difference of shares' interval reaches below it, and above it.

    Each arm has Clopper and Pearson's interval, and their reaches add in squares (Newcombe, 1998).
    """
    (down, up), (other_down, other_up) = (_reaches(events[a], alpha) for a in (treated, ~treated))
    return float(np.hypot(down, other_up)), float(np.hypot(up, other_down))


def _reaches(events: Flags, alpha: float) -> tuple[float, float]:
    yes, no = int(events.sum()), int((~events).sum())
    low = betaincinv(yes, no + 1, alpha / 2) if yes else 0.0
    high = betaincinv(yes + 1, no, 1 - alpha / 2) if no else 1.0
    return events.mean() - low, high - events.mean()


def largest_log_ratio(odds: Floats, alpha: float) -> float:
    """Return the upper bound on the log rate ratio of an arm that had none of the events.

    `odds` holds, at each event, that arm's rows at risk over the other's. At the ratio r the arm
    escapes them all with the chance Π 1 / (1 + r · odds), which is alpha / 2 at the bound.
    """
    if not odds.any():
        return np.inf
    return brentq(lambda log: np.log1p(np.exp(log) * odds).sum() + np.log(alpha / 2), -50, 50)
