"""An arm's test, its difference and its ratio, against other packages and against each other."""

import numpy as np
import pytest
from scipy.special import comb
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.stats.contingency_tables import StratifiedTable

from wvm.trials.arm_effects import Allocation, compare_arms

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def compared(treated, values, outcome, *factors):
    factors = list(factors) or [np.zeros(len(values), int)]
    allocation = Allocation(1.0 * treated[None], treated == 0, factors, [], None)
    return compare_arms(allocation, 1.0 * values, outcome)[0]


def test_a_hazard_ratio_is_conditioned_on_the_sites_and_on_a_category():
    rng = np.random.default_rng(0)
    treated, site, stage = (rng.integers(count, size=600) for count in (2, 4, 3))
    ends = rng.exponential(np.exp(site * stage / 2 - 0.5 * treated))
    censored = rng.exponential(8, 600)
    times, died = np.minimum(ends, censored), ends < censored
    expected = PHReg(times, treated[:, None], died, strata=3 * site + stage).fit()
    test = compared(treated, np.where(died, times, -times), "survival", site, stage)
    size = test.log_ratio(0.05)
    assert size.value == pytest.approx(expected.params[0], rel=1e-3)
    assert (size.low, size.high) == pytest.approx(expected.conf_int()[0], abs=0.02)
    assert test.log_ratio(test.p_value).low == pytest.approx(0, abs=1e-6)


def test_a_risk_ratio_is_mantel_and_haenszels():
    rng = np.random.default_rng(0)
    site = rng.integers(4, size=900)
    treated = 1 * (rng.random(900) < 0.2 + 0.15 * site)
    events = 1 * (rng.random(900) < (0.1 + 0.1 * site) * (1 + treated / 2))
    tables = np.zeros((2, 2, 4))
    np.add.at(tables, (1 - treated, 1 - events, site), 1)
    ratio = np.exp(compared(treated, events, "binary", site).log_ratio(0.05).value)
    assert ratio == pytest.approx(StratifiedTable(tables).riskratio_pooled)


def test_arms_that_do_not_overlap_are_still_told_apart():
    treated = np.repeat([0, 1], 6)
    test = compared(treated, np.arange(1, 13), "survival")
    assert test.p_value == pytest.approx(2 / comb(12, 6)) and test.effect(0.05).high < 0
    steps = compared(treated, np.arange(12) // 3, "ordinal")
    assert steps.p_value < 0.001 and steps.log_ratio is None
