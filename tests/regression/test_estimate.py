"""The estimator beside R's survival, MASS and fixest, and beside known truths."""

from itertools import combinations

import numpy as np
import pytest

from tests.regression.test_variances import by_r, trial
from wvm.regression.conditional import logistic_moments
from wvm.regression.estimate import estimate
from wvm.regression.least_squares import Nuisance

TARGETS = {"linear": "y", "logistic": "yes", "poisson": "count", "ordinal": "step", "cox": "signed"}


def table_of_every_outcome(rows=300):
    table, rng = trial(rows), np.random.default_rng(1)
    latent = table.y + table.mixed
    return table.assign(
        yes=1 * (latent > 0.5),
        count=rng.poisson(np.exp(latent / 3)),
        step=np.searchsorted([-1, 0.5, 2], latent),
        signed=np.where(table.died, table.days, -table.days),
        pair=table.row // 2,
        everyone=0,
    )


def fitted(family, table, strata="site", clusters=None, unit=1.0):
    terms = np.array([table.mixed, table.level * unit], float)
    absorbed = Nuisance([table[strata].to_numpy()], [1.0 * (table.batch == 1).to_numpy()])
    codes = table[clusters].to_numpy() if clusters else None
    return estimate(family, table[TARGETS[family]].to_numpy(float), terms, absorbed, codes)


TERMS = "mixed + level + I(batch == 1)"


@pytest.mark.r
@pytest.mark.parametrize(
    ("family", "strata", "package", "model"),
    [
        ("linear", "site", "fixest", f"feols(y ~ {TERMS} | site, d, vcov='iid')"),
        ("poisson", "site", "fixest", f"fepois(count ~ {TERMS} | site, d, vcov='hetero')"),
        ("logistic", "site", "survival", f"clogit(yes ~ {TERMS} + strata(site), d)"),
        ("logistic", "pair", "survival", f"clogit(yes ~ {TERMS} + strata(pair), d)"),
        ("cox", "site", "survival", f"coxph(Surv(days, died) ~ {TERMS} + strata(site), d)"),
        ("cox", "pair", "survival", f"coxph(Surv(days, died) ~ {TERMS} + strata(pair), d)"),
        ("ordinal", "everyone", "MASS", f"polr(factor(step) ~ {TERMS}, d, Hess=TRUE)"),
    ],
)
def test_slopes_are_rs_and_errors_are_no_smaller(family, strata, package, model):
    table = table_of_every_outcome()
    code = f"(function(m) cbind(coef(m)[1:2], sqrt(diag(vcov(m)))[1:2]))({model})"
    slopes, errors = by_r(table, package, code).T
    fit = fitted(family, table, strata)
    np.testing.assert_allclose(fit.slopes, slopes, rtol=2e-3, atol=1e-4)
    # The error is the larger of the model's and the robust estimate, and R gives one of the two.
    assert all(0.98 < ratio < 1.3 for ratio in fit.standard_errors / errors)


@pytest.mark.parametrize("size", [2, 5, 12])
def test_conditional_means_are_those_of_the_definition(size):
    predictor = np.random.default_rng(size).normal(0, 2, size)
    events = 1.0 * (np.arange(size) < size // 2)
    subsets = np.array([np.isin(range(size), c) for c in combinations(range(size), size // 2)])
    chances = np.exp(subsets @ predictor)
    means, _ = logistic_moments(events, predictor, np.zeros(size, int))
    np.testing.assert_allclose(means, chances @ subsets / chances.sum(), atol=1e-10)


def test_conditional_means_add_up_in_a_large_stratum():
    rng = np.random.default_rng(0)
    events = 1.0 * (rng.random(20_000) < 0.3)
    means, _ = logistic_moments(events, rng.normal(size=20_000), np.zeros(20_000, int))
    assert means.sum() == pytest.approx(events.sum(), abs=1e-6)


@pytest.mark.parametrize("family", ["logistic", "ordinal"])
def test_pairs_do_not_inflate_an_odds_ratio(family):
    rng, pair, arm = np.random.default_rng(0), np.repeat(np.arange(3000), 2), np.tile([0, 1], 3000)
    latent = arm + rng.normal(size=3000)[pair] + rng.logistic(size=6000)
    target = np.searchsorted([0] if family == "logistic" else [-1, 0, 2], latent) * 1.0
    fit = estimate(family, target, 1.0 * arm[None], Nuisance([pair], []))
    assert fit.slopes[0] == pytest.approx(1, abs=3 * fit.standard_errors[0])
    assert fit.standard_errors[0] < 0.08


@pytest.mark.parametrize("family", TARGETS)
@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_a_change_of_unit_only_rescales_the_slope(family, unit):
    table = table_of_every_outcome()
    plain, rescaled = (fitted(family, table, "site", "cluster", u) for u in (1.0, unit))
    np.testing.assert_allclose(rescaled.intervals(0.1) * [[1], [unit]], plain.intervals(0.1), 1e-5)
    np.testing.assert_allclose(rescaled.p_values, plain.p_values, rtol=1e-4)


@pytest.mark.parametrize("family", TARGETS)
def test_an_interval_reaches_zero_at_its_p_value(family):
    fit = fitted(family, table_of_every_outcome(), clusters="cluster")
    assert np.abs(fit.intervals(fit.p_values[1])[1]).min() < 1e-8


@pytest.mark.parametrize("family", TARGETS)
def test_a_term_that_the_strata_absorb_has_no_slope(family):
    table = table_of_every_outcome()
    fit = fitted(family, table.assign(level=table.site * 2.5))
    assert np.isfinite(fit.p_values[0]) and np.isnan([fit.slopes[1], fit.p_values[1]]).all()


def test_a_stratum_without_events_says_nothing():
    table = table_of_every_outcome()
    table.loc[table.site == 3, "yes"] = 0
    whole, rest = fitted("logistic", table), fitted("logistic", table[table.site < 3])
    np.testing.assert_allclose(whole.intervals(0.1), rest.intervals(0.1), rtol=1e-4)
