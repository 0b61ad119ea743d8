from dataclasses import fields

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from tests.helpers import QUICK, study_frame
from wvm import WVMSelector
from wvm.settings import Settings

FRAME = study_frame()
X = FRAME[["child", "a", "b"]]


class WithEnvironments(WVMSelector):
    """The generic checks give no environments, and often fewer rows than two of them need."""

    def fit(self, X, y):
        if y is None or hasattr(X, "toarray") or np.asarray(X).ndim != 2:
            return super().fit(X, y)
        X = (
            X.iloc[np.tile(np.arange(len(X)), 20)]
            if hasattr(X, "iloc")
            else np.tile(np.asarray(X), (20, 1))
        )
        y = np.tile(np.asarray(y), 20)
        if y.dtype.kind in "fiu":
            y = y + np.random.default_rng(0).normal(size=len(y))
        return super().fit(X, y, np.arange(len(X)) % 2)


@pytest.mark.filterwarnings("ignore:No features were selected")
@parametrize_with_checks([WithEnvironments(resamples=2, starts=1, compare=())])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_its_parameters_are_the_statistical_settings():
    expected = {f.name: f.default for f in fields(Settings) if not f.metadata.get("files")}
    assert WVMSelector().get_params() == expected | {"keep": "causes", "randomized": ()}


def test_it_keeps_the_causes_and_every_column_of_a_block():
    selector = WVMSelector(**QUICK).fit(X.assign(twin=X.a), FRAME.y, environments=FRAME.site)
    assert list(selector.get_feature_names_out()) == ["a", "b", "twin"]
    selector = WVMSelector(**QUICK).fit(X.to_numpy(), FRAME.y, environments=FRAME.site)
    np.testing.assert_array_equal(selector.transform(X.to_numpy()), X[["a", "b"]])


def test_environments_are_routed_through_a_pipeline():
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_validate(
            make_pipeline(WVMSelector(**QUICK), LinearRegression()),
            X,
            FRAME.y,
            cv=KFold(2, shuffle=True, random_state=0),
            params={"environments": FRAME.site},
            return_estimator=True,
        )
    assert scores["estimator"][0][-1].coef_ == pytest.approx([1, -1], abs=0.1)


@pytest.mark.parametrize("kind", [pd.DataFrame, pa.table, pl.from_pandas])
def test_frames_of_any_library_with_a_date_to_split_on(kind):
    frame = X.assign(day=pd.Timestamp("2024-01-01") + pd.to_timedelta(X.index // 100, "D"))
    frame["lab"] = pd.Categorical(["u", "v"] * 500)
    cuts = [f"2024-01-0{day}" for day in range(1, 10)]
    table, y = kind(frame), kind(FRAME[["y"]])["y"]
    selector = WVMSelector(split_on="day", split_at=cuts, **QUICK).fit(table, y)
    assert list(selector.get_feature_names_out()) == ["a", "b"]
    np.testing.assert_array_equal(selector.transform(table), X[["a", "b"]])
    for library in ("pandas", "polars"):
        kept = selector.set_output(transform=library).transform(table)
        assert type(kept).__module__.startswith(library) and list(kept.columns) == ["a", "b"]
