"""A column that a setting names is used, or the run stops. A pattern takes the usable ones."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import study_frame
from tests.tables import read, write
from wvm.errors import InputError


@pytest.fixture
def path(tmp_path):
    frame = study_frame(rows=40, sites=3)
    rows = np.arange(len(frame))
    frame = frame.assign(
        code=[f"k{row}" for row in rows],
        flat=1,
        farm="farm " + frame.site,
        visit=rows + 1,
        sparse=np.where(rows % 3, np.nan, np.sin(rows)),
        day=pd.date_range("2020-01-01", periods=len(rows)),
    )
    return write(tmp_path, frame.to_csv(index=False))


def candidates(study):
    return set(study.table.names(study.roles.candidates))


@pytest.mark.parametrize("setting", ["before", "predictors", "exposure"])
@pytest.mark.parametrize(("name", "why"), [("code", "identifier"), ("flat", "constant")])
def test_a_named_column_that_is_unusable_stops_the_run(path, setting, name, why):
    with pytest.raises(InputError, match=f"'{setting}' names '{name}'.*{why}.*remove it"):
        read(path, **{setting: f"a,{name}"})


def test_a_named_alias_of_the_environments_stops_the_run(path):
    with pytest.raises(InputError, match=r"'farm'.*only renames the environments"):
        read(path, before={"y": ["a", "FARM"]})


@pytest.mark.parametrize("setting", ["before", "predictors"])
def test_a_named_column_is_used_where_a_pattern_passes_over_it(path, setting):
    assert candidates(read(path, **{setting: "*"})) == candidates(read(path))
    assert not {"visit", "sparse"} & candidates(read(path))
    assert {"visit", "sparse"} <= candidates(read(path, **{setting: "a,visit,sparse"}))


def test_a_named_date_is_the_time_or_else_a_candidate(path):
    study = read(path, before="a,day")
    assert study.table.names([study.roles.timing.column]) == ["day"]
    assert "day" not in candidates(study)
    assert "day" in candidates(read(path, before="a,day", time="visit"))
