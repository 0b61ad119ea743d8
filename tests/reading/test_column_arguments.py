"""`find_causes` takes the names of a data frame's columns for the target and the environments."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from wvm import find_causes


@pytest.fixture
def table():
    rng, rows = np.random.default_rng(0), np.arange(240)
    x = rng.normal(size=240) + rows % 3
    return pd.DataFrame({"y": x + rng.normal(size=240), "site": rows % 3, "x": x, "era": rows % 2})


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.table, pl.from_pandas])
@pytest.mark.parametrize("environments", ["site", ["site", "era"]])
def test_names_give_what_the_columns_give(table, convert, environments):
    expected = find_causes(table.drop(columns="y"), table.y, table[environments])
    found = find_causes(convert(table), "y", environments)
    pd.testing.assert_frame_equal(found.links, expected.links)
    assert found.causes == expected.causes == ["x"]


@pytest.mark.parametrize(
    ("names", "words"),
    [(("y", "stie"), "Did you mean 'site'"), (("y,x", "site"), "one column"), (("y", "y"), "also")],
)
def test_a_wrong_name_is_refused(table, names, words):
    with pytest.raises(ValueError, match=words):
        find_causes(table, *names)
