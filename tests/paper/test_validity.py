"""A slice of the validity study. The bounds allow for its sampling error."""

import pandas as pd
import pytest

import wvm
from benchmarks.experiments import coverage, depth, validity
from benchmarks.generators import nonlinear
from tests.helpers import find, row, study_frame


def runs(family, count):
    records = pd.DataFrame(record for seed in range(count) for record in validity(family, seed))
    return dict(list(records.groupby("method")))


def test_many_environments_give_power():
    assert runs("twenty", 6)["guarded"]["missed"].mean() <= 0.5


def test_an_intervention_on_the_target_is_warned_of():
    assert runs("target_hit", 10)["guarded"]["warned"].sum() >= 8


def test_the_papers_simulation():
    methods = runs("paper", 3)
    assert methods["guarded"]["false"].sum() == 0
    assert methods["guarded"]["missed"].mean() <= 1.5
    assert methods["combine"]["missed"].mean() <= 1.5


@pytest.mark.slow
def test_default_starts_reach_deep_minima():
    ratios = pd.DataFrame(depth("paper", 0) + depth("paper", 1))
    assert (ratios["default"] <= 1.05).mean() >= 0.8
    assert ratios["default"].mean() < ratios["one"].mean()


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


@pytest.mark.parametrize(("model", "mechanism"), [("spline", "curves"), ("kernel", "product")])
def test_nonlinear_models_find_what_the_linear_one_cannot(model, mechanism):
    study = nonlinear(0, mechanism)
    result = wvm.find_causes(study.X, study.y, study.environments, model=model, resamples=20)
    assert sorted(result.causes) == ["a", "b"]
    assert set(result.table.route[:2]) <= {"shortlist", "full,shortlist"}
    assert result.table.icp_p_value.isna().all()
    assert wvm.find_causes(study.X, study.y, study.environments, resamples=20).model_p_value < 0.01
