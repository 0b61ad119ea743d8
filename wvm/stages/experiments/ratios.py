"""An arm's effect as the ratio that suits the outcome: of risks, rates, odds or hazards.

Each is adjusted for what the difference is. The difference's test decides the status.
"""

import numpy as np

from wvm.core.arrays import Flags, Floats, Integers
from wvm.core.regression.likelihood import LARGEST_PREDICTOR
from wvm.core.regression.nuisance import Nuisance
from wvm.core.regression.poisson import fit_poisson
from wvm.core.regression.proportional_odds import fit_proportional_odds
from wvm.core.regression.variances import sandwich
from wvm.data.tables.table import MOST_LEVELS
from wvm.stages.claims import Estimate
from wvm.stages.experiments.arms import Arms
from wvm.stages.experiments.sizes import bounded, by_student


def exponential(logs: Estimate | None) -> Estimate | None:
    """Return a ratio from its logarithm. An end that is absurdly far out counts as unbounded."""
    if logs is None:
        return None
    ends = np.array([logs.value, logs.low, logs.high])
    far = np.abs(ends) > LARGEST_PREDICTOR
    return Estimate(*np.exp(np.where(far, np.copysign(np.inf, ends), ends)).tolist())


def log_ratios(
    arms: Arms, outcome: str, values: Floats, freedoms: Floats, alpha: float
) -> list[Estimate | None]:
    """Return each arm's log ratio in a binary, count or ordinal target, coded from 0 if binary."""
    among = ~np.isnan(values)
    given, adjusting, strata = arms.terms(among)
    values, scales = values[among], given.std(axis=1)
    scales[scales == 0] = 1.0
    features = np.array([*(given / scales[:, None]), *adjusting])
    features -= features.mean(axis=1, keepdims=True)
    clusters = None if arms.clusters is None else np.unique(arms.clusters[among], False, True)[1]
    if outcome == "ordinal":
        slopes, variances = _log_odds_ratios(features, len(given), values, strata, clusters)
    else:
        slopes, influences = fit_poisson(features, values, strata)
        # The sandwich is too small by the share of the replicates that the fit has used up.
        count = len(values) if clusters is None else clusters.max() + 1
        used = len(features) + (strata.max() + 1 if clusters is None else 1)
        variances = sandwich(influences, clusters) * count / max(count - used, 1)
    estimates: list[Estimate | None] = []
    for row, scale in enumerate(scales.tolist()):
        usual = by_student(slopes[row] / scale, variances[row] / scale**2, freedoms[row], alpha)
        estimates.append(usual if usual.low < usual.high else None)
        if outcome != "ordinal" and arms.experiments[row].arm:
            sides = given[row] > 0, arms.in_reference[among]
            if not all(values[side].any() for side in sides):
                estimates[row] = _without_events(values, sides, strata, alpha)
    return estimates


def _log_odds_ratios(
    features: Floats, arms: int, steps: Floats, strata: Integers, clusters: Integers | None
) -> tuple[Floats, Floats]:
    """Return the proportional-odds slopes and their variances. The `arms` come first."""
    if strata.max() < MOST_LEVELS:
        of_strata = Nuisance([strata], []).features()
    else:
        # Each stratum's shares of the arms stand in for so many intercepts (Mundlak, 1978).
        sizes = np.bincount(strata)
        of_strata = [(np.bincount(strata, own) / sizes)[strata] for own in features[:arms]]
    every = np.array([np.ones(len(steps)), *features, *of_strata])
    fitted = fit_proportional_odds(every[None], steps)
    variances = np.diagonal(fitted.covariance()[0])
    if clusters is not None:
        variances = np.maximum(variances, sandwich(fitted.influences(every), clusters))
    return fitted.coefficients[0, 1:], variances


def _without_events(
    counts: Floats, sides: tuple[Flags, Flags], strata: Integers, alpha: float
) -> Estimate | None:
    """Return a bound if one of the two sides had events, and nothing if neither had."""
    is_lower = bool(counts[sides[1]].any())
    spared, struck = sides if is_lower else sides[::-1]
    if not counts[struck].any():
        return None
    odds = np.bincount(strata, spared) / np.maximum(np.bincount(strata, struck), 1)
    # A row counts once, however many events it had, since those need not be independent.
    return bounded(is_lower, odds[strata[struck & (counts > 0)]], alpha)
