"""A small clean table, and ways to write and read it."""

import numpy as np

from tests.helpers import study_frame
from wvm.data.study import split
from wvm.reading.load import load
from wvm.settings import Settings

CLEAN = study_frame(rows=12, sites=3).round(4).rename(columns={"a": "größe µg"})
CLEAN["site"] = CLEAN.site.map({"s0": "Zürich", "s1": "NA", "s2": "None"})
CLEAN.loc[5, "b"] = np.nan
CSV = CLEAN.to_csv(index=False)
HEADER, *LINES = CSV.splitlines()


def read(*paths, **given):
    settings = Settings.parse({"target": "y", "environment": "site"} | given)
    return split(load(list(paths), settings), settings)


def write(tmp_path, content, name="data.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


def assert_clean(study):
    columns = study.table.schema.columns
    assert [column.name for column in columns] == list(CLEAN)
    assert [study.roles.environments[code] for code in study.codes] == list(CLEAN.site)
    np.testing.assert_array_equal(study.table.values[1:], CLEAN.iloc[:, 1:].T)


def notes(study):
    return " ".join(study.roles.warnings)


def column(study, name):
    position = study.table.schema.positions[name]
    return study.table.schema.columns[position], study.table.values[position]


def assert_same(study, other):
    """Assert that two studies hold the same columns, in whatever order."""
    assert study.table.schema.positions.keys() == other.table.schema.positions.keys()
    for name in study.table.schema.positions:
        assert column(study, name)[0] == column(other, name)[0]
        np.testing.assert_array_equal(column(study, name)[1], column(other, name)[1])
