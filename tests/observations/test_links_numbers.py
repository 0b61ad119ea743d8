"""A link's numbers, against their definitions and against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.stats.meta_analysis import combine_effects

from tests.observations.test_links import find, link, sites
from wvm.observations.link_consistency import Multipliers, pooled
from wvm.observations.link_model import CrossFit

# Without `before`, a column that is found by invariance would take that finding's size.
QUICK = {"before": "*", "resamples": 20, "compare": []}


def record(result, predictor):
    return next(found for found in result._result.links if found.predictor == predictor)


def two_valued():
    table = sites().drop(columns="idle")
    table["a"] = 1.0 * (table.a > table.a.groupby(table.site).transform("median"))
    return table


def test_a_slope_and_its_interval_are_those_of_fixed_effects_with_clustered_errors():
    table = two_valued()
    table["y"] += np.linspace(-2, 2, 12)[table.site] * table.a
    fit = smf.ols("y ~ a + C(site)", table).fit()
    # Where all sites have one design, the clustered interval is Student's on the sites' slopes.
    slopes = table.groupby(["site", "a"]).y.mean().unstack().diff(axis=1)[1.0]
    interval = stats.ttest_1samp(slopes, 0).confidence_interval(0.9)
    found = link(find(table, **QUICK), "a")
    assert [found.slope, found.low, found.high] == pytest.approx([fit.params["a"], *interval])


def test_the_share_and_the_p_value_come_from_environments_that_the_fit_has_not_seen():
    table = two_valued()
    found = link(find(table, **QUICK), "a")
    centred = table - table.groupby("site").transform("mean")
    fits = (smf.ols("y ~ a", centred[table.site != site]).fit() for site in range(12))
    missed = centred.y - np.array([fit.params["a"] for fit in fits])[table.site] * centred.a
    assert found.share == pytest.approx(1 - (missed**2).sum() / (centred.y**2).sum(), rel=1e-3)
    scores = np.arctanh([rows.a.corr(rows.y) for _, rows in table.groupby("site")])
    standard_error = np.sqrt(max(scores.var(ddof=1), 1 / 97) / 12)
    expected = 2 * stats.t.sf(scores.mean() / standard_error, 11)
    assert found.p_value == pytest.approx(expected, rel=1e-3, abs=0)
    # The robustness value q solves q² = f²(1 - q), where f² is the partial R²'s odds.
    odds = found.share / (1 - found.share)
    assert found.robustness**2 == pytest.approx(odds * (1 - found.robustness))


def test_the_effect_in_each_environment_is_its_least_squares_slope():
    table = two_valued()
    found = record(find(table, **QUICK), "a")
    slopes = [found.slope_times(within.estimate).value for within in found.multipliers.values()]
    expected = [np.polyfit(rows.a, rows.y, 1)[0] for _, rows in table.groupby("site")]
    assert slopes == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("is_two_valued", [False, True])
@pytest.mark.parametrize("outcome", ["binary", "count"])
def test_a_ratio_and_its_average_marginal_effect(outcome, is_two_valued):
    rng, table = np.random.default_rng(0), sites(count=6, rows=120)
    if is_two_valued:
        table["a"] = 1.0 * (table.a > table.a.median())
    rate = np.exp(0.6 * table.a - 0.5)
    table["y"] = rng.poisson(rate) if outcome == "count" else rng.binomial(1, rate / (1 + rate))
    found = link(find(table, outcome=outcome, **QUICK), "a")

    model = smf.poisson if outcome == "count" else smf.logit
    fit = model("y ~ a + idle + C(site)", table).fit(disp=0)
    if outcome == "count":
        assert np.log(found.ratio) == pytest.approx(fit.params["a"], rel=1e-4)
    else:
        conditional = ConditionalLogit(table.y, table[["a", "idle"]], groups=table.site).fit()
        assert np.log(found.ratio) == pytest.approx(conditional.params["a"], rel=2e-3)
    margins = fit.get_margeff(dummy=is_two_valued).summary_frame()["dy/dx"]
    assert found.slope == pytest.approx(margins["a"], rel=0.02)
    factors = found[["low", "slope", "high"]].to_numpy(float) / np.log(
        found[["ratio_low", "ratio", "ratio_high"]].to_numpy(float)
    )
    assert factors == pytest.approx(factors[1])


def test_a_hazard_ratio_is_that_of_the_stratified_cox_model():
    table = sites(count=6)
    days = np.random.default_rng(1).exponential(np.exp(-table.a / 2))
    table = table.assign(y=np.minimum(days, 2), died=days < 2)
    fit = sm.PHReg(table.y, table[["a", "idle"]], table.died, strata=table.site).fit()
    found = link(find(table, event="died", **QUICK), "a")
    assert np.log(found.ratio) == pytest.approx(fit.params[0], rel=1e-3)


def test_a_ratings_odds_ratio_is_near_that_of_proportional_odds():
    table = sites(count=6, rows=200)
    table["y"] = np.digitize(table.a + np.random.default_rng(2).logistic(size=1200), [-1, 0, 1])
    design = pd.get_dummies(table.drop(columns="y"), columns=["site"], drop_first=True, dtype=float)
    fit = OrderedModel(table.y, design, distr="logit").fit(method="bfgs", disp=0)
    found = link(find(table, outcome="ordinal", **QUICK), "a")
    assert np.log(found.ratio) == pytest.approx(fit.params["a"], abs=fit.bse["a"] / 2)


def test_a_category_is_given_level_by_level_against_its_commonest_level():
    table = sites()
    table["a"] = np.array(["north", "west", "south"])[np.digitize(table.a, [-1.2, 1.2])]
    fit = smf.ols("y ~ C(a, Treatment('west')) + idle + C(site)", table).fit()
    found = record(find(table, **QUICK), "a")
    assert (found.reference, found.slope) == ("west", None)
    assert {level.name: level.slope.value for level in found.levels} == pytest.approx(
        {name: fit.params.filter(like=f"T.{name}").item() for name in ("north", "south")}, rel=0.02
    )


def test_a_column_that_is_constant_within_environments_is_estimated_between_them():
    table = sites().groupby("site").a.transform("mean").to_frame().join(sites()[["site", "y"]])
    fit = smf.ols("y ~ a", table.groupby("site").mean()).fit()
    found = link(find(table, **QUICK), "a")
    assert found.slope == pytest.approx(fit.params["a"])
    # The interval rests on twelve sites, and not on their 1,200 rows.
    assert 0.99 < (found.high - found.low) / np.ptp(fit.conf_int(0.1).loc["a"]) < 2


def test_an_age_is_adjusted_for_as_a_curve():
    rng, table = np.random.default_rng(3), sites()
    table["age"] = rng.uniform(20, 80, len(table))
    bend = ((table.age - 50) / 15) ** 2
    table = table.assign(idle=table.idle + bend, y=table.y + bend)
    result = find(table, adjust_for="age", **QUICK)
    assert link(result, "idle").evidence == "none" and abs(link(result, "idle").slope) < 0.1


def test_the_prediction_interval_is_dersimonian_and_lairds():
    rng = np.random.default_rng(4)
    values, variances = rng.normal(1, 0.5, 9), rng.uniform(0.01, 0.1, 9)
    peer = combine_effects(values, variances, method_re="dl")
    variance = peer.tau2 + max(peer.var_hksj_re, peer.var_eff_w_re)
    ends = peer.mean_effect_re + np.array([-1, 1]) * stats.t.ppf(0.95, 7) * np.sqrt(variance)
    values, variances = np.append(values, np.nan), np.append(variances, np.nan)
    found = pooled(Multipliers(values, variances, np.full(10, 50)), 0.1)
    assert peer.tau2 > 0 and [found.low, found.high] == pytest.approx(ends)
    assert found.heterogeneity_p_value == pytest.approx(
        peer.test_homogeneity().pvalue, abs=0, rel=1e-6
    )


def test_a_slope_without_its_influential_row_is_that_of_refitting():
    table = sites(count=6, rows=30)
    assert not find(table, **QUICK)._result.linkage.influential
    table.loc[40, "a"] = 60
    wild = next(r for r in find(table, **QUICK)._result.linkage.influential if r.predictor == "a")
    fits = (smf.ols("y ~ a + idle + C(site)", rows).fit() for rows in (table, table.drop(40)))
    assert [wild.slope, wild.slope_without] == pytest.approx([fit.params["a"] for fit in fits])


@pytest.mark.parametrize("groups", [np.arange(300) // 60, np.arange(300) % 5])
def test_a_cross_fit_predicts_as_refitting_does(groups):
    rng = np.random.default_rng(5)
    features = rng.normal(size=(3, 300))
    target = features.sum(axis=0) + rng.normal(size=300)
    fit, expected = CrossFit(features, target, groups), np.empty(300)
    for is_out in groups == np.arange(5)[:, None]:
        slopes = np.linalg.lstsq(features[:2, ~is_out].T, target[~is_out])[0]
        expected[is_out] = slopes @ features[:2, is_out]
    predictions = fit.unseen(fit.coefficients(np.array([False, False, True])))
    assert predictions == pytest.approx(expected, abs=1e-3)
