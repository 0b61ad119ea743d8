"""The size of each intervention's effect on one target, overall and within each stratum.

An intervention is tested by its contrast. For most targets that is its size too. An ordinal or a
survival target is contrasted in scores, which have no units, so its size is estimated apart: as a
difference of mean steps, or as a log hazard ratio.
"""

from dataclasses import replace
from math import isfinite

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from wvm.analysis.claims import Estimate, Within
from wvm.arrays import LEAST_POSITIVE, Flags, Floats, codes_of
from wvm.experiments.contrasts import Comparison, Contrasts, EffectSize, Response
from wvm.experiments.effect_intervals import agreeing, estimates_of, exponential
from wvm.regression.estimate import estimate
from wvm.regression.least_squares import Nuisance
from wvm.screens.fold_changes import Side, profile_interval, shifts_of
from wvm.significance import LEVEL


def intervention_sizes(
    comparison: Comparison, response: Response, sized: Contrasts, alpha: float
) -> list[EffectSize]:
    """Return the wanted interventions' sizes, from the contrasts `sized` in the target's units."""
    p_values, is_survival = response.contrasts.p_value[:, 0], response.outcome == "survival"
    sizes = [
        EffectSize(size, p_value, exponential(size) if is_survival else None)
        if size
        else EffectSize()
        for size, p_value in zip(estimates_of(sized, alpha), p_values.tolist(), strict=True)
    ]
    if not response.strata:
        return sizes
    within: list[dict[str, Within]] = [{} for _ in sizes]
    for label, (inside, contrasts) in response.strata.items():
        counts, reference_count = comparison.totals(1.0 * (inside & ~np.isnan(response.values)))
        estimates = estimates_of(contrasts, alpha)
        for effects, size, count in zip(within, estimates, counts[response.wanted], strict=True):
            effects[label] = Within(size, int(count), int(reference_count))
    every = Contrasts.joined([contrasts for _, contrasts in response.strata.values()], axis=1)
    return [
        replace(size, by_environment=effects, heterogeneity_p_value=p if isfinite(p) else None)
        for size, effects, p in zip(sizes, within, cochran_p_values(every).tolist(), strict=True)
    ]


def fold_sizes(
    sizes: list[EffectSize],
    folds: Contrasts,
    by_stratum: list[Contrasts],
    sides: tuple[Side, Side],
    baseline: Floats,
    alpha: float,
) -> list[EffectSize]:
    """Return a gene's effects with their fold changes, whose intervals the shifts then share.

    `folds` and `by_stratum` hold the log folds of the experiments in `sizes`. Heterogeneity is
    tested on that scale, as a constant fold shifts a gene less where the gene has fewer reads.
    """
    ends = zip(folds.shift[:, 0], *profile_interval(folds, *sides, alpha), strict=True)
    # An outlying guide or a burst counts in the estimate, but not in the test.
    tests = zip(ends, folds.p_value[:, 0].tolist(), strict=True)
    agreed = (agreeing(Estimate(*each), p_value, alpha) for each, p_value in tests)
    logs = np.array([(each.value, each.low, each.high) for each in agreed])
    if by_stratum:
        p_values = cochran_p_values(Contrasts.joined(by_stratum, axis=1)).tolist()
        sizes = [
            replace(size, heterogeneity_p_value=p_value if isfinite(p_value) else None)
            for size, p_value in zip(sizes, p_values, strict=True)
        ]
    both = zip(sizes, shifts_of(logs, baseline).tolist(), np.exp(logs).tolist(), strict=True)
    return [
        replace(size, estimate=Estimate(*shift), ratio=Estimate(*fold)) if size.estimate else size
        for size, shift, fold in both
    ]


def log_hazard_ratios(
    comparison: Comparison,
    members: Floats,
    absorbed: Nuisance | None,
    among: Flags,
    signed_times: Floats,
    of_scores: Contrasts,
) -> Contrasts:
    """Return Cox's estimates for the `members`, (experiments, rows), as contrasts in one column.

    Cox's variance knows nothing of a drift between interventions, which the contrasts `of_scores`
    of the log-rank scores allow for. Near the null such a contrast is a log hazard ratio times the
    share of rows with an event, and the larger of the two variances is taken.
    """
    clusters = None if comparison.clusters is None else codes_of(comparison.clusters[among])
    fit = estimate("cox", signed_times, members, absorbed, clusters)
    with_drift = of_scores.variance / np.mean(signed_times > 0) ** 2
    variance = np.maximum(fit.standard_errors[:, None] ** 2, with_drift)
    sized = of_scores._replace(shift=fit.slopes[:, None], variance=variance)
    return sized.where(np.isfinite(of_scores.shift + variance))


def cochran_p_values(contrasts: Contrasts) -> Floats:
    """Return the p-value that each experiment's effect is the same in all strata, or NaN.

    Parameters
    ----------
    contrasts : each (experiments, strata)

    Notes
    -----
    Cochran's Q = Σ w (shift - weighted mean)² has a chi-square law. Each weight w is the inverse
    of a variance, which is first widened by the square of Student's quantile over the normal one.
    """
    widening = stdtrit(contrasts.df, 1 - LEVEL / 2) / ndtri(1 - LEVEL / 2)
    weights, shifts = 1 / (contrasts.variance * widening**2), np.nan_to_num(contrasts.shift)
    common = (weights * shifts).sum(axis=1) / np.maximum(weights.sum(axis=1), LEAST_POSITIVE)
    statistic = (weights * (shifts - common[:, None]) ** 2).sum(axis=1)
    df = (weights > 0).sum(axis=1) - 1
    p_values = np.maximum(chdtrc(np.maximum(df, 1), statistic), LEAST_POSITIVE)
    return np.where(df > 0, p_values, np.nan)
