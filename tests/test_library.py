import numpy as np
import pandas as pd
import pytest

import wvm
from tests.helpers import QUICK, find, row, said, study_frame

FRAME = study_frame()
X = FRAME[["a", "b", "child"]]


def test_the_result():
    result = find(FRAME)
    assert list(result.table) == [
        *("target", "predictor", "status", "statistic", "threshold", "p_value", "found_by"),
        *(
            "icp_p_value",
            "ols_p_value",
            "coefficient",
            "low",
            "high",
            "note",
            "route",
            "stable",
            "log_effect",
            "log_low",
            "log_high",
            "reason",
        ),
    ]
    assert result.causes == list(result.table.predictor[:2])
    assert result.model_p_value > 0.1
    assert said(result).startswith("Direct causes of y: ")
    assert "<table" in result._repr_html_()


def test_arrays_give_positions():
    labels = [(int(site[1]), "tuple") for site in FRAME.site]
    result = wvm.find_causes(X.to_numpy(), list(FRAME.y), labels, **QUICK)
    assert sorted(result.causes) == [0, 1]
    assert result.table.statistic.equals(find(FRAME).table.statistic)


def test_order_and_labels_change_nothing_and_the_seed_does():
    shuffled = FRAME.sample(frac=1, random_state=1).iloc[:, ::-1]
    shuffled["site"] = shuffled.site.map(lambda site: 7 * int(site[1]) % 10)
    assert find(shuffled).table.equals(find(FRAME).table)
    assert not find(FRAME, seed=1).table.threshold.equals(find(FRAME).table.threshold)


def test_statistics_are_in_the_targets_units_squared():
    rescaled = find(FRAME.assign(y=1e4 * FRAME.y + 1e7, a=FRAME.a * 1e-9))
    assert row(rescaled, "a").statistic == pytest.approx(
        1e8 * row(find(FRAME), "a").statistic, rel=0.01
    )


def test_without_the_only_predictor_the_statistic_is_the_targets_own_distance():
    expected = wvm.wasserstein_variance([part.y for _, part in FRAME.groupby("site")])
    assert row(find(FRAME, predictors="a", trim=0), "a").statistic == pytest.approx(expected)


@pytest.mark.parametrize("values", [(0, 1), (False, True), ("no", "yes")])
def test_two_valued_targets(values):
    result = find(FRAME.assign(y=np.array(values)[(FRAME.y > 0).astype(int)]))
    assert result.table.equals(find(FRAME.assign(y=(FRAME.y > 0) * 1.0)).table)
    as_continuous = find(FRAME.assign(y=FRAME.y > 0), outcome="continuous")
    assert any("not guaranteed" in warning for warning in as_continuous.warnings)


def test_split_on_sends_a_value_at_the_cut_down_and_tests_the_column():
    frame = X.assign(dose=np.arange(1000) % 4)
    result = wvm.find_causes(frame, FRAME.y, split_on="dose", split_at=[1], preselect=1, **QUICK)
    assert result._result.census.used == {"dose <= 1": 500, "dose > 1": 500}
    assert row(result, "dose").status == "undecided"
    excluded = wvm.find_causes(frame, FRAME.y, split_on="dose", exclude="dose", **QUICK)
    assert any("excluded" in warning for warning in excluded.warnings)


def test_rows_with_gaps_are_dropped_and_counted():
    frame = FRAME.copy()
    frame.loc[[3, 4, 150], "b"] = np.nan
    result = find(frame)
    assert result._result.census.dropped == {"s0": 2, "s1": 1}
    assert "3 of 1,000 rows were dropped" in result.warnings[-1]
    assert result.table.equals(find(frame.dropna()).table)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"site": "one"}, {}, "only one environment"),
        ({"site": ["few"] * 9 + ["many"] * 991}, {}, "once 'few', 'many' are pooled"),
        ({"site": FRAME.a}, {}, "split_on"),
        ({"y": 2.0}, {}, "'y' is constant"),
        ({"y": FRAME.a + FRAME.b}, {}, "exact function of 'a', 'b',"),
        ({"y": ["u", "v", "w", "x"] * 250}, {}, "must be numeric, have two values"),
        ({"a": FRAME.a.mask(FRAME.index == 7, np.inf)}, {}, "'a' is infinite at the data, row 7"),
        ({"a": FRAME.a.mask(FRAME.index == 7)}, {"missing": "error"}, "'a' is empty at"),
        ({"a": [*FRAME.a[:-1], "oops"]}, {}, "has 'oops' at the data, row 999"),
        ({}, {"alhpa": 0.1}, "Did you mean 'alpha'"),
        ({}, {"out": "here"}, "Unknown setting 'out'"),
        ({}, {"alpha": 1.5}, "'alpha' must be a number between 0 and 1"),
        ({}, {"starts": 1.5}, "whole number"),
        ({}, {"always_test": "chlid"}, "Did you mean 'child'"),
        ({}, {"always_test": "a", "exclude": "a"}, "not a candidate"),
        ({}, {"blocks": {"p": ["a"], "q": ["a", "b"]}}, "in blocks 'p' and 'q'"),
        ({}, {"intervened": {"y": "s99"}}, "no environment named 's99'"),
        ({}, {"intervals": True, "model": "spline"}, "no coefficients"),
    ],
)
def test_bad_input(change, settings, message):
    with pytest.raises(ValueError, match=message):
        find(FRAME.assign(**change), **settings)


def test_arguments_that_do_not_line_up():
    with pytest.raises(ValueError, match="999 values"):
        wvm.find_causes(X, FRAME.y[1:], FRAME.site)
    with pytest.raises(ValueError, match="different orders"):
        wvm.find_causes(X, FRAME.y[::-1], FRAME.site)
    with pytest.raises(ValueError, match="holds the target itself"):
        wvm.find_causes(FRAME, FRAME.y, FRAME.site)
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 60)))
    with pytest.raises(ValueError, match="Too many tested columns"):
        wvm.find_causes(wide, FRAME.y[:40], [0, 1] * 20, preselect=0)


def test_the_simulator_returns_the_true_mechanism():
    study = wvm.simulate(seed=3, rows=2000)
    assert (study.X.shape, len(study.causes), study.environments.nunique()) == ((10000, 50), 6, 5)
    signal = study.X[study.causes] @ pd.Series(study.coefficients)
    spreads = (study.y - signal).groupby(study.environments).std()
    assert spreads.max() / spreads.min() < 1.1
    assert signal[:2000].var() == pytest.approx(1, abs=0.12)
    assert study.X.equals(wvm.simulate(seed=3, rows=2000).X)
