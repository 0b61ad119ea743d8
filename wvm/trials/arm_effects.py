"""The size of each experiment's effect on a target, with its interval.

For most targets that is the contrast itself. An ordinal or a survival target is tested by its
model's scores, which have no units, so its size is estimated apart: as a difference of mean steps,
or as a log hazard ratio. An arm with few events gets an exact test and interval.

An arm's effect as the ratio that suits the outcome: of risks, rates, odds or hazards.

Each is adjusted for what the difference is. The difference's test decides the status.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from wvm.analysis.claims import Estimate
from wvm.arrays import ROUNDING_VARIANCE, Flags, Floats, Integers, codes_of
from wvm.experiments.contrasts import Comparison, Contrasts
from wvm.regression.cox import RiskSets
from wvm.regression.estimate import Family, estimate
from wvm.regression.least_squares import Nuisance
from wvm.regression.likelihood import LARGEST_PREDICTOR
from wvm.regression.outcomes import outcome_named
from wvm.study.roles import Study
from wvm.trials import exact_tests
from wvm.trials.arm_comparison import Arms

# With fewer rows than this in a cell of the two-by-two table, the test is exact.
_LEAST_IN_CELL = 5


class Sized(NamedTuple):
    at: Callable[[float], Estimate]  # the estimate, with its interval at a given alpha
    exact_p_value: float | None = None


def estimates_of(contrasts: Contrasts, alpha: float) -> list[Estimate | None]:
    """Return the one column's shifts, with Student's intervals at the level 1 - alpha."""
    quantiles = stdtrit(contrasts.freedom[:, 0], 1 - alpha / 2)
    reaches = quantiles * np.sqrt(contrasts.variance[:, 0])
    return [
        None if np.isnan(shift) else Estimate(shift, shift - reach, shift + reach)
        for shift, reach in zip(contrasts.shift[:, 0].tolist(), reaches.tolist(), strict=True)
    ]


def sizes_among(
    study: Study, comparison: Comparison, values: Floats, among: Flags
) -> list[Sized | None]:
    """Return the sizes of one comparison's effects on a target's `values`, in some of its rows."""
    among = among & ~np.isnan(values)
    values = values[among]
    if len(values) < 2:
        return [None] * len(comparison.experiments)
    if study.roles.event:
        contrasts = _log_hazard_ratios(comparison, among, values)
    else:
        contrasts = comparison.contrasts_on(among, values[:, None])
    sizes: list[Sized | None] = []
    for row, (shift, variance, freedom) in enumerate(np.hstack(contrasts[:3]).tolist()):
        special = None
        if isinstance(comparison, Arms) and comparison.experiments[0].arm and not np.isnan(shift):
            pair = _Pair(comparison, row, among, values)
            special = pair.without_events() if study.roles.event else pair.exactly(shift)
        # A fit without residuals gives no measure of the noise.
        is_known = not np.isnan(shift) and variance > ROUNDING_VARIANCE * shift**2
        usual = Sized(partial(by_student, shift, variance, freedom)) if is_known else None
        sizes.append(special or usual)
    return sizes


def by_student(value: float, variance: float, freedom: float, alpha: float) -> Estimate:
    reach = float(stdtrit(freedom, 1 - alpha / 2) * np.sqrt(variance))
    return Estimate(value, value - reach, value + reach)


def bounded(is_lower: bool, odds: Floats, alpha: float) -> Estimate:
    """Return a log ratio where one side had no events: the arm if `is_lower`, else the other."""
    bound = exact_tests.largest_log_ratio(odds, alpha)
    return Estimate(-np.inf, -np.inf, bound) if is_lower else Estimate(np.inf, -bound, np.inf)


def agreeing(estimate: Estimate, exact_p_value: float, alpha: float) -> Estimate:
    """Return the estimate with its interval ending at 0, if that disagrees with the exact test."""
    value, low, high = estimate.value, estimate.low, estimate.high
    if exact_p_value >= alpha:
        return Estimate(value, min(low, 0.0), max(high, 0.0))
    if value > 0:
        return Estimate(value, max(low, 0.0), high)
    return Estimate(value, low, min(high, 0.0))


class _Pair:
    """One arm and its reference. `values` are the target's on the rows that are `among`."""

    def __init__(self, arms: Arms, row: int, among: Flags, values: Floats) -> None:
        self._arms, self._span = arms, float(np.ptp(values))
        self._among = among & (arms.in_reference | (arms.given[row] > 0))
        self._treated, self._values = arms.given[row, self._among] > 0, values[self._among[among]]

    def exactly(self, difference: float) -> Sized | None:
        """Return the exact size, if the two arms hold two values and one of those is rare."""
        values, treated = self._values, self._treated
        events = values > values.min()
        if (values[events] != values.max()).any():
            return None
        kept = np.arange(len(values))
        if self._arms.clusters is not None:
            # A cluster can stand for its rows only if they are all alike.
            clusters = self._arms.clusters[self._among]
            kept = np.unique(clusters, return_index=True)[1]
            if codes_of(clusters, events, treated).max() >= len(kept):
                return None
        events, treated = events[kept], treated[kept]
        if np.bincount(2 * events + treated, minlength=4).min() >= _LEAST_IN_CELL:
            return None
        p_value = exact_tests.exact_p_value(events, treated, self._arms.strata(self._among)[kept])
        step = float(np.ptp(values)) or self._span

        def at(alpha: float) -> Estimate:
            down, up = exact_tests.reaches_of_difference(events, treated, alpha)
            low, high = difference - step * down, difference + step * up
            return agreeing(Estimate(difference, max(low, -step), min(high, step)), p_value, alpha)

        return Sized(at, p_value)

    def without_events(self) -> Sized | None:
        """Return a bound on the log hazard ratio, if only one of the two arms had events."""
        had = [bool((self._values[arm] > 0).any()) for arm in (self._treated, ~self._treated)]
        if had[0] == had[1]:
            return None
        risk = RiskSets(self._values, self._arms.sites[self._among])
        spared = (self._treated == had[1])[risk.order] * 1.0
        return Sized(partial(bounded, had[1], risk.at_risk(spared) / risk.at_risk(1 - spared)))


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
    clusters = None if comparison.clusters is None else codes_of(comparison.clusters[among])
    fitted = estimate("cox", signed_times, assigned, Nuisance([sites], adjusting), clusters)
    variance = fitted.standard_errors[:, None] ** 2
    if not comparison.experiments[0].randomised:
        variance = np.maximum(variance, contrasts.variance / events**2)
    sized = contrasts._replace(
        shift=fitted.slopes[:, None],
        variance=variance,
    )
    return sized.where(np.isfinite(contrasts.shift + variance))


def exponential(logs: Estimate | None) -> Estimate | None:
    """Return a ratio from its logarithm. An end that is absurdly far out counts as unbounded."""
    if logs is None:
        return None
    ends = np.array([logs.value, logs.low, logs.high])
    far = np.abs(ends) > LARGEST_PREDICTOR
    return Estimate(*np.exp(np.where(far, np.copysign(np.inf, ends), ends)).tolist())


def log_ratios(arms: Arms, outcome: str, values: Floats, alpha: float) -> list[Estimate | None]:
    """Return each arm's log ratio in a binary, count or ordinal target, coded from 0 if binary."""
    among = ~np.isnan(values)
    given, adjusting, strata = arms.terms(among)
    values = values[among]
    clusters = None if arms.clusters is None else codes_of(arms.clusters[among])
    family: Family = "ordinal" if outcome == "ordinal" else "poisson"
    fitted = estimate(family, values, given, Nuisance([strata], adjusting), clusters)
    estimates: list[Estimate | None] = []
    for row, (low, high) in enumerate(fitted.intervals(alpha).tolist()):
        usual = Estimate(float(fitted.slopes[row]), low, high)
        estimates.append(usual if usual.low < usual.high else None)
        if outcome != "ordinal" and arms.experiments[row].arm:
            sides = given[row] > 0, arms.in_reference[among]
            if not all(values[side].any() for side in sides):
                estimates[row] = _without_events(values, sides, strata, alpha)
    return estimates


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
