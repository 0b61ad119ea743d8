"""A slice of the validity study. The bounds allow for its sampling error."""

import pandas as pd
import pytest

import wvm
from benchmarks.experiments import depth, validity
from benchmarks.generators import nonlinear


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


@pytest.mark.parametrize(("model", "mechanism"), [("spline", "curves"), ("kernel", "product")])
def test_nonlinear_models_find_what_the_linear_one_cannot(model, mechanism):
    study = nonlinear(0, mechanism)
    result = wvm.find_causes(study.X, study.y, study.environments, model=model, resamples=20)
    assert sorted(result.causes) == ["a", "b"]
    assert set(result.table.route[:2]) <= {"shortlist", "full,shortlist"}
    assert result.table.icp_p_value.isna().all()
    assert wvm.find_causes(study.X, study.y, study.environments, resamples=20).model_p_value < 0.01
