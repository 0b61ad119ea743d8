"""Exact tests and bounds, for an arm with too few events for a large-sample law."""

import numpy as np
from scipy.special import betaincinv, gammaln

from wvm.analysis.claims import Estimate
from wvm.arrays import LEAST_POSITIVE, ROUNDING_SHARE, Flags, Floats, Integers, codes_of


def exact_p_value(events: Flags, treated: Flags, strata: Integers) -> float:
    """Return Fisher's two-sided p-value, given the margins of every stratum.

    Parameters
    ----------
    events, treated, strata : each (rows,)

    Notes
    -----
    The number of events among the treated rows is a sum of hypergeometric counts, one for each
    stratum. The p-value adds up the chances of all totals that are no likelier than the one seen.
    """
    strata = codes_of(strata)
    margins = np.array([np.bincount(strata, flags) for flags in (0 * strata + 1, treated, events)])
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


def margins_of_difference(events: Flags, treated: Flags, alpha: float) -> tuple[float, float]:
    """Return how far the interval for a difference of shares extends below it, and above it.

    Each arm has Clopper and Pearson's interval, and their margins add in squares (Newcombe, 1998).
    """
    (down, up), (other_down, other_up) = (_margins(events[a], alpha) for a in (treated, ~treated))
    return float(np.hypot(down, other_up)), float(np.hypot(up, other_down))


def _margins(events: Flags, alpha: float) -> tuple[float, float]:
    yes, no = int(events.sum()), int((~events).sum())
    low = betaincinv(yes, no + 1, alpha / 2) if yes else 0.0
    high = betaincinv(yes + 1, no, 1 - alpha / 2) if no else 1.0
    return events.mean() - low, high - events.mean()


def ratio_bound(is_lower: bool, odds: Floats, p_value: float, alpha: float) -> Estimate:
    """Return an infinite log ratio with its exact bound, where one side had none of the events.

    Parameters
    ----------
    is_lower
        Whether the side that was spared is the arm, and not the reference.
    odds : (events,)
        At each event, the spared side's rows at risk over the other side's.
    p_value
        Of the arm's test, which may be another than this law's.

    Notes
    -----
    At the rate ratio r, that side escapes every event with the chance Π 1 / (1 + r · odds). The
    bound is the r at which this chance is alpha / 2. If that would contradict the arm's test, the
    chance is first raised to the power that makes it p_value / 2 at r = 1.
    """
    if not odds.any():
        return Estimate(-np.inf if is_lower else np.inf, -np.inf, np.inf)
    from scipy.optimize import brentq  # Few runs need this, and it is slow to import.

    needed = -np.log(alpha / 2)
    if (p_value_of_no_events(odds) < alpha) != (p_value < alpha):
        needed *= np.log1p(odds).sum() / -np.log(p_value / 2)
    bound = brentq(lambda log: np.log1p(np.exp(log) * odds).sum() - needed, -50, 50)
    return Estimate(-np.inf, -np.inf, bound) if is_lower else Estimate(np.inf, -bound, np.inf)


def p_value_of_no_events(odds: Floats) -> float:
    """Return the two-sided p-value that goes with `ratio_bound`: twice that chance at r = 1."""
    return float(np.clip(2 * np.exp(-np.log1p(odds).sum()), LEAST_POSITIVE, 1.0))
