"""Each arm's test, difference and ratio, for every kind of target.

An arm has one test. The interval on the tested scale comes from the same call of `estimate`, and
an interval on a second scale is held to that test by `agreeing`.

=========  ==========================  ========================  ===========================
target     tested by                   the effect is             its ratio is
=========  ==========================  ========================  ===========================
a number   least squares               a difference of means
yes/no     least squares               a difference of shares    Mantel and Haenszel's
a count    least squares               a difference of means     Mantel and Haenszel's
ordinal    proportional odds           a difference of steps     that fit's odds ratio
survival   Cox's model                 a log hazard ratio        that fit's hazard ratio
=========  ==========================  ========================  ===========================
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from wvm.analysis.claims import Estimate
from wvm.arrays import ROUNDING_SHARE, ROUNDING_VARIANCE, Flags, Floats, Integers, codes_of
from wvm.experiments.effect_intervals import agreeing, bounded, student_interval
from wvm.regression.cox import RiskSets
from wvm.regression.estimate import Regression, estimate
from wvm.regression.least_squares import Nuisance
from wvm.regression.outcomes import outcome_named
from wvm.significance import LEVEL
from wvm.trials import exact_tests

# With fewer rows than this in a cell of the two-by-two table, the test is exact.
_LEAST_IN_CELL = 5
# A further factor subdivides the strata if they then keep this share of the arms' variation.
_LEAST_VARIATION_KEPT = 0.9

Interval = Callable[[float], Estimate]  # This gives an estimate and its interval at an alpha.


@dataclass(frozen=True)
class Allocation:
    """What each row was given, and what else is in the model. Arrays are (rows,) but for `arms`."""

    arms: Floats  # (arms, rows): an indicator for each arm but the reference, or else the dose
    in_reference: Flags | None  # A dose has no reference.
    factors: list[Integers]  # the sites, the categories in `adjust_for`, a crossover's subjects
    covariates: list[Floats]
    clusters: Integers | None

    @property
    def absorbed(self) -> Nuisance:
        """The factors and the covariates, as terms that add up."""
        return Nuisance(self.factors, self.covariates)

    @property
    def conditioned(self) -> Nuisance:
        """The same terms for a likelihood, with the combinations of the factors as its strata.

        The largest factor is always conditioned on. Another factor has coefficients instead if the
        combinations would leave too few rows to compare, as a Latin square's columns would.
        """
        strata, *others = self.absorbed.factors
        unconditioned = []
        for factor in others:
            finer = codes_of(strata, factor)
            if self._variation(finer) >= _LEAST_VARIATION_KEPT * self._variation(strata):
                strata = finer
            else:
                unconditioned.append(factor)
        return Nuisance([strata, *unconditioned], self.covariates)

    def _variation(self, strata: Integers) -> float:
        return sum(float(Nuisance([strata], []).residuals(arm).var()) for arm in self.arms)

    def pair(self, arm: int) -> tuple[Flags, Flags]:
        """Return which rows have the arm or the reference, and which of those have the arm."""
        assert self.in_reference is not None
        in_pair = self.in_reference | (self.arms[arm] > 0)
        return in_pair, self.arms[arm, in_pair] > 0


class ArmTest(NamedTuple):
    """The test that an arm does nothing, with the intervals that agree with it."""

    p_value: float
    effect: Interval
    log_ratio: Interval | None = None
    is_exact: bool = False  # whether the test is Fisher's


def compare_arms(allocation: Allocation, values: Floats, outcome: str) -> list[ArmTest | None]:
    """Test each arm against the reference, or a dose's slope against 0.

    Parameters
    ----------
    allocation
    values : (rows,)
        The target, without gaps. A censored survival time is negative.
    outcome
        The kind of target. The module's docstring gives the model for each kind.

    Returns
    -------
    list
        A test for each arm, or None where the data give no estimate.
    """
    if outcome == "survival":
        return _hazard_tests(allocation, values)
    fit = estimate("linear", values, allocation.arms, allocation.absorbed, allocation.clusters)
    # A fit without residuals gives no measure of the noise.
    has_noise = fit.working.residuals.var() > ROUNDING_VARIANCE * values.var()
    tests = [test if has_noise else None for test in _wald_tests(fit)]
    if outcome == "ordinal":
        tests = _odds_tests(allocation, values, tests)
    if allocation.in_reference is not None:
        differences = _slopes(fit).tolist()
        for arm in np.flatnonzero(np.isfinite(fit.standard_errors)).tolist():
            tests[arm] = _fisher_test(allocation, arm, values, differences[arm]) or tests[arm]
    if outcome not in ("binary", "count"):
        return tests
    events = 1.0 * (values > values.min()) if outcome == "binary" else values
    ratios: list[Interval | None]
    if allocation.in_reference is None:
        # A dose has no two sides, so its ratio for one unit comes from Poisson regression.
        fit = estimate("poisson", events, allocation.arms, allocation.absorbed, allocation.clusters)
        ratios = [test.effect if test else None for test in _wald_tests(fit)]
    else:
        ratios = [
            _rate_bound(allocation, arm, events, test.p_value)
            or _log_ratio(allocation, arm, events)
            if test
            else None
            for arm, test in enumerate(tests)
        ]
    return list(map(_with_ratio, tests, ratios))


def _slopes(fit: Regression) -> Floats:
    """Return the slopes, with 0 for any that is only an error of rounding."""
    return np.where(np.abs(fit.slopes) < ROUNDING_SHARE * fit.standard_errors, 0.0, fit.slopes)


def _wald_tests(fit: Regression) -> list[ArmTest | None]:
    terms = np.transpose([fit.p_values, _slopes(fit), fit.standard_errors, fit.df]).tolist()
    return [
        None if np.isnan(error) else ArmTest(p_value, partial(student_interval, slope, error, df))
        for p_value, slope, error, df in terms
    ]


def _held_to(p_value: float, interval: Interval) -> Interval:
    return lambda alpha: agreeing(interval(alpha), p_value, alpha)


def _are_opposed(p_value: float, first: Interval, second: Interval) -> bool:
    """Return whether an effect is significant, and yet has opposite signs on two scales."""
    return p_value < LEVEL and first(LEVEL).value * second(LEVEL).value < 0


def _with_ratio(test: ArmTest | None, log_ratio: Interval | None) -> ArmTest | None:
    if test is None or log_ratio is None or _are_opposed(test.p_value, test.effect, log_ratio):
        return test
    return test._replace(log_ratio=_held_to(test.p_value, log_ratio))


def _hazard_tests(allocation: Allocation, signed_times: Floats) -> list[ArmTest | None]:
    """Return Wald's tests in Cox's model, which has a baseline hazard for each stratum.

    Notes
    -----
        hazard_i(t) = baseline_stratum(t) · exp(Σ_arms b_arm · arm_i + covariates)

    The hazard ratio is exp(b). In R this is `coxph(Surv(time, event) ~ arm + strata(site))`, but
    the standard error here is the larger of the model's and the robust one, and the quantile is
    Student's. Where b is infinite, `_hazard_bound` takes its place.
    """
    if not (signed_times > 0).any():
        return [None] * len(allocation.arms)
    absorbed = allocation.conditioned
    tests = _wald_tests(
        estimate("cox", signed_times, allocation.arms, absorbed, allocation.clusters)
    )
    if allocation.in_reference is not None:
        tests = [
            test and (_hazard_bound(allocation, arm, signed_times, absorbed.levels) or test)
            for arm, test in enumerate(tests)
        ]
    return [test and test._replace(log_ratio=test.effect) for test in tests]


def _hazard_bound(
    allocation: Allocation, arm: int, signed_times: Floats, strata: Integers
) -> ArmTest | None:
    """Return an exact test and bound, if one side had no event while the other was at risk."""
    in_pair, treated = allocation.pair(arm)
    risk = RiskSets(signed_times[in_pair], strata[in_pair])
    treated = treated[risk.order]
    of_arm, of_reference = risk.at_risk(1.0 * treated), risk.at_risk(1.0 * ~treated)
    is_contested = (of_arm > 0) & (of_reference > 0)
    in_arm = treated[risk.events][is_contested]
    if in_arm.any() and not in_arm.all():
        return None
    is_lower, odds = not in_arm.any(), of_arm[is_contested] / of_reference[is_contested]
    odds = odds if is_lower else 1 / odds
    p_value = exact_tests.p_value_of_no_events(odds)
    if allocation.clusters is not None:
        # The exact law takes the rows to be independent, so clustered log-rank scores must agree.
        scores = outcome_named("survival").linearised(signed_times)
        clustered = compare_arms(allocation, scores, "continuous")[arm]
        p_value = max(p_value, clustered.p_value if clustered else 1.0)
    bound = partial(exact_tests.ratio_bound, is_lower, odds, p_value)
    return ArmTest(p_value, _held_to(p_value, bound))


def _odds_tests(
    allocation: Allocation, steps: Floats, of_means: list[ArmTest | None]
) -> list[ArmTest | None]:
    """Return Wald's tests of the common odds ratios, with the differences of mean steps.

    An arm keeps its test of the means, and has no ratio, where no common odds ratio describes it:
    where its steps do not overlap the reference's, or the ratio and the means point opposite ways.
    """
    absorbed, tests = allocation.conditioned, list(of_means)
    fit = estimate("ordinal", steps, allocation.arms, absorbed, allocation.clusters)
    for arm, (odds, means) in enumerate(zip(_wald_tests(fit), of_means, strict=True)):
        if not (odds and means) or _are_opposed(odds.p_value, odds.effect, means.effect):
            continue
        if allocation.in_reference is None or _overlap(allocation, arm, steps, absorbed.levels):
            tests[arm] = ArmTest(odds.p_value, _held_to(odds.p_value, means.effect), odds.effect)
    return tests


def _overlap(allocation: Allocation, arm: int, steps: Floats, strata: Integers) -> bool:
    """Return whether the arm is above the reference in some pair of rows, and below in another."""
    in_pair, treated = allocation.pair(arm)
    lowest, highest = np.full((2, 2, strata.max() + 1), [[[np.inf]], [[-np.inf]]])
    cells = 1 * treated, strata[in_pair]
    np.minimum.at(lowest, cells, steps[in_pair])
    np.maximum.at(highest, cells, steps[in_pair])
    return bool((highest > lowest[::-1]).any(axis=1).all())


def _fisher_test(
    allocation: Allocation, arm: int, values: Floats, difference: float
) -> ArmTest | None:
    """Return the exact test, if the arm and the reference hold two values and one is rare."""
    in_pair, treated = allocation.pair(arm)
    paired = values[in_pair]
    events = paired > paired.min()
    if (paired[events] != paired.max()).any():
        return None
    units = np.arange(len(paired))
    if allocation.clusters is not None:
        # A cluster can stand for its rows only if they are all alike.
        clusters = allocation.clusters[in_pair]
        units = np.unique(clusters, return_index=True)[1]
        if codes_of(clusters, 2 * events + treated).max() >= len(units):
            return None
    events, treated = events[units], treated[units]
    if np.bincount(2 * events + treated, minlength=4).min() >= _LEAST_IN_CELL:
        return None
    strata = codes_of(*allocation.factors)[in_pair][units]
    p_value = exact_tests.exact_p_value(events, treated, strata)
    step = float(np.ptp(paired) or np.ptp(values))

    def interval(alpha: float) -> Estimate:
        below, above = exact_tests.margins_of_difference(events, treated, alpha)
        # Adjusted for covariates, a difference of shares can be larger than any two shares allow.
        value = float(np.clip(difference, -step, step))
        exact = Estimate(value, value - step * below, value + step * above)
        return bounded(agreeing(exact, p_value, alpha), step)

    return ArmTest(p_value, interval, is_exact=True)


def _log_ratio(allocation: Allocation, arm: int, events: Floats) -> Interval | None:
    """Return Mantel and Haenszel's log risk or rate ratio of an arm to the reference.

    Notes
    -----
    Least squares gives the two sides' difference as Σ_i L_i y_i = m1 - m0, where m1 is the part of
    that sum over the arm's rows. Within strata, m1 and m0 are the sides' means under the weights
    n1 n0 / n, so m1 - m0 and m1 / m0 are Mantel and Haenszel's difference and ratio. With
    covariates, m0 is adjusted to the arm's. By the delta method, the log ratio's standard error is
    that of the difference when the arm's events are divided by the ratio, over m0.

    References
    ----------
    Greenland, S. and Robins, J. M. (1985). Estimation of a common effect parameter from sparse
    follow-up data. Biometrics 41, 55-68.
    """
    in_pair, treated = allocation.pair(arm)
    events, terms = events[in_pair], 1.0 * treated[None]
    absorbed = Nuisance(
        [codes_of(factor[in_pair]) for factor in allocation.factors],
        [covariate[in_pair] for covariate in allocation.covariates],
    )
    clusters = None if allocation.clusters is None else codes_of(allocation.clusters[in_pair])
    (weights,) = estimate("linear", events, terms, absorbed).working.weights
    of_arm = float(weights[treated] @ events[treated])
    of_reference = of_arm - float(weights @ events)
    if min(of_arm, of_reference) <= ROUNDING_SHARE * events.mean():
        return None
    ratio = of_arm / of_reference
    levelled = estimate("linear", events / np.where(treated, ratio, 1), terms, absorbed, clusters)
    error, df = levelled.standard_errors.item() / of_reference, levelled.df.item()
    return None if np.isnan(error) else partial(student_interval, np.log(ratio), error, df)


def _rate_bound(
    allocation: Allocation, arm: int, events: Floats, p_value: float
) -> Interval | None:
    """Return a bound on the log ratio, if exactly one of the two sides had events."""
    in_pair, treated = allocation.pair(arm)
    # A row counts once, however many events it had, since those need not be independent.
    had_event = events[in_pair] > 0
    is_lower = not had_event[treated].any()
    if is_lower != had_event[~treated].any():
        return None
    strata, spared = allocation.conditioned.levels[in_pair], treated == is_lower
    odds = np.bincount(strata, spared) / np.maximum(np.bincount(strata, ~spared), 1)
    return partial(exact_tests.ratio_bound, is_lower, odds[strata[had_event]], p_value)
