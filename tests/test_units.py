"""Rescaling a column only rescales its effect, for every kind of outcome and every route."""

import numpy as np
import pandas as pd
import pytest

import wvm

OUTCOMES = ["continuous", "binary", "count", "ordinal", "survival"]
FACTORS = [1e-4, 1e4]
RATIOS = ["ratio", "ratio_low", "ratio_high"]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def with_target(table, predictor, outcome, rng):
    """Return the table with a target `y` that follows the linear predictor, and its settings."""
    rows, latent = len(table), predictor + rng.logistic(size=len(table))
    if outcome == "survival":
        ends, censored = rng.exponential(np.exp(-predictor)), rng.exponential(4, rows)
        table = table.assign(y=np.minimum(ends, censored), died=1 * (ends < censored))
        return table, {"event": "died=1"}
    targets = {
        "continuous": predictor + rng.normal(size=rows),
        "binary": 1 * (latent > 0),
        "count": rng.poisson(np.exp(predictor / 2)),
        "ordinal": np.digitize(latent, [-1.5, 0, 1.5]),
    }
    return table.assign(y=targets[outcome]), {"outcome": outcome}


def analysed(table, factor, **settings):
    """Return the result when the column `x` is multiplied by the factor."""
    table = table.assign(x=factor * table.x)
    others = table.drop(columns=["y", "site"])
    return wvm.find_causes(others, table.y, table.site, resamples=10, **settings)


def assert_rescaled(found, expected, factor, is_rescaled, sizes):
    """Assert that two tables differ only in the `sizes` of the rows that are of `x`."""
    restored = found.copy()
    restored.loc[is_rescaled, sizes] *= factor
    pd.testing.assert_frame_equal(restored, expected, rtol=1e-3, atol=0)


def observations(outcome, rows=120):
    rng, site = np.random.default_rng(0), np.repeat(np.arange(6), rows)
    spread, shift = np.linspace(0.6, 1.6, 6)[site], np.array([1, -1, 0, 2, -2, 0.5])[site]
    table = pd.DataFrame({"site": site, "x": shift + spread * rng.normal(size=len(site))})
    table["idle"] = rng.normal(size=6)[site] + rng.normal(size=len(site))
    return with_target(table, table.x.to_numpy(), outcome, rng)


@pytest.mark.parametrize(
    ("route", "outcome"),
    [("full", "continuous"), *((r, kind) for r in ("shortlist", "order") for kind in OUTCOMES)],
)
def test_an_observed_cause_keeps_its_verdict_and_its_size(route, outcome):
    table, settings = observations(outcome)
    settings |= {"full": {"shortlist": False}, "order": {"before": "*"}}.get(route, {})
    expected = analysed(table, 1, **settings)
    (cause,) = expected.table.query("predictor == 'x'").itertuples()
    assert route in cause.route and cause.coefficient > 0
    for factor in FACTORS:
        found = analysed(table, factor, **settings)
        sizes = ["coefficient", "low", "high", "log_effect", "log_low", "log_high"]
        assert_rescaled(found.table, expected.table, factor, found.table.predictor == "x", sizes)
        sizes = ["slope", "low", "high", "prediction_low", "prediction_high"]
        links = [result.links.drop(columns=RATIOS) for result in (found, expected)]
        assert_rescaled(*links, factor, found.links.predictor == "x", sizes)
        assert found.warnings == expected.warnings
    ratios = [result.links.set_index("predictor").loc["x", RATIOS] for result in (found, expected)]
    np.testing.assert_allclose(ratios[0].astype(float) ** factor, ratios[1].astype(float), 1e-3)


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_a_randomised_dose_keeps_its_test_and_its_size(outcome):
    rng = np.random.default_rng(0)
    doses = rng.choice([0.0, 0.5, 1.5, 3.0], 300)
    table = pd.DataFrame({"site": np.arange(300) % 3, "x": doses})
    table, settings = with_target(table, 0.6 * doses - 1, outcome, rng)
    expected = analysed(table, 1, randomised="x", **settings)
    assert expected.causes == ["x"]
    sizes = ["effect", "low", "high"]
    for factor in FACTORS:
        found = analysed(table, factor, randomised="x", **settings)
        shown = [*sizes, "status", "p_value", "q_value", "heterogeneity_p_value"]
        assert_rescaled(found.effects[shown], expected.effects[shown], factor, [True], sizes)
        within, plain = (
            r.effects_by_environment.loc[:, :"reference_rows"] for r in (found, expected)
        )
        assert_rescaled(within, plain, factor, [True] * 3, sizes)
        assert found.warnings == expected.warnings
    # The ratio is for one unit, so a unit that is 10,000 times as small takes its root.
    np.testing.assert_allclose(found.effects[RATIOS] ** factor, expected.effects[RATIOS], 1e-3)


def test_a_link_keeps_its_slope_where_environments_lie_far_apart():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(8), 100)
    x = 300 * rng.normal(size=8)[site] + rng.normal(size=800)
    table = pd.DataFrame({"site": site, "x": x, "idle": rng.normal(size=800)})
    result = analysed(table.assign(y=2 * x + rng.normal(size=800)), 1)
    (link,) = result.links.query("predictor == 'x'").itertuples()
    assert (link.low, link.slope, link.high) == pytest.approx((2, 2, 2), abs=0.15)
