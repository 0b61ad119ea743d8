"""The size of each experiment's effect on a target, with its interval.

For most targets that is the contrast itself. An ordinal or a survival target is tested by its
model's scores, which have no units, so its size is estimated apart: as a difference of mean steps,
or as a log hazard ratio.
"""

import numpy as np
from scipy.special import stdtrit

from wvm.core.arrays import Flags, Floats
from wvm.core.experiments.contrasts import Contrasts
from wvm.core.regression.cox import fit_cox
from wvm.core.regression.variances import sandwich
from wvm.outcomes import outcome_named
from wvm.stages.claims import Estimate
from wvm.stages.experiments.comparison import Comparison
from wvm.stages.experiments.measurement import Measurement


def estimates_on(
    measurement: Measurement, target: int, experiments: list[int], alpha: float
) -> list[Estimate | None]:
    """Return an estimate for each of these experiments, where the data give one."""
    if target not in measurement.study.roles.models:
        feature = measurement.feature_of(target)
        own = Contrasts(*(field[experiments, feature, None] for field in measurement.contrasts))
        return _estimates(own, alpha)
    every = [
        estimate
        for one in measurement.comparisons
        for estimate in estimates_among(
            measurement, one, target, np.ones(len(one.rows), bool), alpha
        )
    ]
    return [every[position] for position in experiments]


def estimates_among(
    measurement: Measurement, comparison: Comparison, target: int, among: Flags, alpha: float
) -> list[Estimate | None]:
    """Return the estimates of one comparison's experiments, from some of its rows."""
    study = measurement.study
    values = study.measured(target, comparison.rows)
    among = among & ~np.isnan(values)
    if among.sum() < 2:
        return [None] * len(comparison.experiments)
    if outcome_named(study.roles.models.get(target, "continuous")).has_mean:
        return _estimates(comparison.contrasts_on(among, values[among, None]), alpha)
    return _estimates(_log_hazard_ratios(comparison, among, values[among]), alpha)


def _log_hazard_ratios(comparison: Comparison, among: Flags, signed_times: Floats) -> Contrasts:
    """Return Cox's estimates, with a baseline hazard for each site, as contrasts in one column.

    The variance is the larger of the model's and the sandwich of its score residuals. Neither knows
    of a drift between interventions, which the contrast of the log-rank scores allows for. Near the
    null, that contrast is a log hazard ratio times the share of rows with an event.
    """
    events = float(np.mean(signed_times > 0))
    count = len(comparison.experiments)
    if not events:
        return Contrasts.unknown(count, 1)
    scores = outcome_named("survival").linearised(signed_times)
    contrasts = comparison.contrasts_on(among, scores[:, None])
    assigned, adjusting, sites = comparison.terms(among)
    features = np.array([np.ones(len(scores)), *assigned, *adjusting])
    features[1:] -= features[1:].mean(axis=1, keepdims=True)
    fitted = fit_cox(features[None], signed_times, sites)
    clusters = None if comparison.clusters is None else comparison.clusters[among]
    robust = sandwich(fitted.influences(features), clusters)
    variance = np.maximum(np.diagonal(fitted.covariance()[0]), robust)[:count, None]
    if not comparison.experiments[0].randomised:
        variance = np.maximum(variance, contrasts.variance / events**2)
    sized = contrasts._replace(
        shift=fitted.coefficients[0, 1 : count + 1, None],
        variance=variance,
    )
    return sized.where(np.isfinite(contrasts.shift))


def _estimates(contrasts: Contrasts, alpha: float) -> list[Estimate | None]:
    """Return the one column's shifts, with Student's intervals at the level 1 - alpha."""
    quantiles = stdtrit(contrasts.freedom[:, 0], 1 - alpha / 2)
    reaches = quantiles * np.sqrt(contrasts.variance[:, 0])
    return [
        None if np.isnan(shift) else Estimate(shift, shift - reach, shift + reach)
        for shift, reach in zip(contrasts.shift[:, 0].tolist(), reaches.tolist(), strict=True)
    ]
