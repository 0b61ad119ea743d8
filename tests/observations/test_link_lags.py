"""Lags, drifts and panels in the link model, beside statsmodels and known truths."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import wvm

SITES, DAYS = 10, 80


def daily(seed=0):
    """Yesterday's rain drives the flow, and also today's mist."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(SITES), DAYS)
    rain = rng.normal(size=(SITES, 1)) + rng.normal(size=(SITES, DAYS + 1))
    table = pd.DataFrame({"site": site, "day": np.tile(np.arange(DAYS), SITES)})
    yesterday = rain[:, :-1].ravel()
    return table.assign(
        rain=rain[:, 1:].ravel(),
        mist=yesterday + rng.normal(0, 0.3, len(site)),
        flow=2 * yesterday + rng.normal(size=len(site)),
    )


def answer(table, **settings):
    return wvm.find_causes(table, "flow", "site", before="rain,mist", time="day", **settings)


def test_each_lag_and_their_sum_are_those_of_a_distributed_lag_regression():
    table = daily()
    table = table[~table.day.isin([20, 21, 50])].sample(frac=1, random_state=0)
    result = answer(table, lags=2)
    for lag in (1, 2):
        past = table.assign(day=table.day + lag)[["site", "day", "rain", "mist", "flow"]]
        table = table.merge(past, "left", ["site", "day"], suffixes=("", f"_{lag}"))
    table = table.dropna()
    terms = " + ".join(c for c in table if c.startswith(("rain", "mist", "flow_")))
    expected = smf.ols(f"flow ~ {terms} + C(site) + cr(day, 4, constraints='center')", table).fit()
    slopes = expected.params[["rain", "rain_1", "rain_2"]].to_numpy()

    (rain,) = (link for link in result._result.links if link.predictor == "rain")
    assert result._result.linkage.rows == len(table)
    np.testing.assert_allclose([lag.slope.value for lag in rain.lags], slopes, atol=0.02)
    assert rain.slope.value == pytest.approx(sum(lag.slope.value for lag in rain.lags), abs=1e-6)
    assert result.causes == ["rain"]


def test_without_lags_a_follower_of_an_earlier_cause_is_only_a_suspect():
    result = answer(daily())
    mist = result.table.set_index("predictor").loc["mist"]
    assert mist.status == "suspect" and "lagged" in mist.reason
    assert any("lags: 1" in warning for warning in result.warnings)


def test_an_immediate_cause_raises_no_question_of_lags():
    table = daily()
    table["flow"] = table.rain + np.random.default_rng(1).normal(size=len(table))
    result = answer(table)
    assert result.causes == ["rain"] and not any("lags" in text for text in result.warnings)


def test_lags_refuse_two_rows_at_one_time():
    table = daily()
    with pytest.raises(ValueError, match=r"one row for each time and environment.*'subject'"):
        answer(pd.concat([table, table.iloc[[5]]], ignore_index=True), lags=1)


def test_a_column_that_only_shares_each_sites_drift_has_no_effect():
    table, rng = daily(), np.random.default_rng(2)
    drift = rng.normal(0, 1.5, SITES)[table.site] * (table.day - DAYS / 2) / table.day.std()
    table["mist"] = drift + rng.normal(0, 0.5, len(table))
    table["flow"] = table.rain + drift + rng.normal(size=len(table))
    result = answer(table)
    mist = result.links.set_index("predictor").loc["mist"]
    assert result.causes == ["rain"] and mist.evidence == "none" and abs(mist.slope) < 0.2


def test_a_panel_by_year_has_the_two_way_slope_and_errors_by_unit():
    rng, units, years = np.random.default_rng(3), 40, 20
    x, walk, noise = np.cumsum(rng.normal(size=(3, units, years)), axis=2).reshape(3, -1)
    unit, year = np.repeat(np.arange(units), years), np.tile(np.arange(years), units)
    table = pd.DataFrame({"unit": unit, "year": year, "x": x, "walk": walk, "y": x + noise})
    links = wvm.find_causes(table, "y", "year", subject="unit", before="x,walk").links
    fit = smf.ols("y ~ x + walk + C(unit) + C(year)", table)
    expected = fit.fit(cov_type="cluster", cov_kwds={"groups": unit}).conf_int(0.1)
    ours = links.set_index("predictor").loc[["x", "walk"], ["low", "high"]]
    width = (expected[1] - expected[0])["x"]
    np.testing.assert_allclose(ours, expected.loc[["x", "walk"]], atol=width / 4)


def test_a_slowly_wandering_confounder_makes_no_cause():
    rng, table = np.random.default_rng(4), daily()[["site", "rain"]]
    hidden = np.convolve(rng.normal(size=len(table) + 19), np.ones(20) / 20**0.5, "valid")
    table["mist"] = hidden + rng.normal(0, 0.7, len(table))
    table["flow"] = table.rain + hidden + rng.normal(size=len(table))
    result = wvm.find_causes(table, "flow", "site", before="*")
    assert result.causes == ["rain"]
    assert result.links.set_index("predictor").reason["mist"] == "slow"
