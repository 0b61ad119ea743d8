"""The coefficients of causes, and the coverage of their intervals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import wvm
from benchmarks.experiments import coverage
from benchmarks.generators import small
from tests.helpers import find, row, study_frame


@pytest.mark.slow
def test_intervals_cover_the_true_coefficients():
    intervals = pd.DataFrame(record for seed in range(3) for record in coverage("twenty", seed))
    assert len(intervals) >= 5
    assert intervals["covers"].mean() >= 0.8
    assert intervals["width"].median() < 1


def test_coefficients_are_in_the_datas_units():
    frame = study_frame()
    found = row(find(frame.assign(a=frame.a * 100, y=frame.y * 5), intervals=True), "a")
    assert 0.03 < found.low < found.coefficient < found.high < 0.07


def test_an_interval_is_unbounded_where_no_environment_pins_it():
    frame = study_frame(rows=300)
    frame["b"] = frame["b"].sample(frac=1, random_state=0).to_numpy()  # one law everywhere
    noise = study_frame(1, rows=300).eval("y - a + b")
    # With b equal across sites, only its correlation with a makes ICP need it.
    site = frame.site.str[1].astype(int)
    frame["a"] += frame["b"] * (site - 4) / 3
    frame["y"] = frame.a - frame.b + noise
    found = row(
        find(frame.drop(columns="child"), combine=True, intervals=True, shortlist=False), "b"
    )
    assert (found.status, found.low, found.high) == ("cause", -float("inf"), float("inf"))


def test_with_one_accepted_subset_the_interval_is_about_that_of_least_squares():
    frame = study_frame().drop(columns="child")
    low, high = smf.ols("y ~ a + b", frame).fit().conf_int(0.1).loc["a"]
    found = row(find(frame), "a")
    assert found.low <= low + 1e-4 and found.high >= high - 1e-4
    assert found.high - found.low < 2 * (high - low)


def test_default_intervals_cover_after_selection():
    covered = []
    for study in map(small, range(25)):
        table = wvm.find_causes(
            study.X, study.y, study.environments, resamples=20, compare=[]
        ).table
        causes = table[table.status == "cause"].itertuples()
        covered += [r.low <= study.coefficients.get(r.predictor, 0) <= r.high for r in causes]
    assert len(covered) >= 25 and np.mean(covered) >= 0.85
