"""JSON Lines, read as the same table in a CSV file is."""

import json

import numpy as np
import pytest

from tests.tables import CLEAN, assert_clean, gzipped, read, write
from wvm.errors import InputError
from wvm.reading import limits
from wvm.reading.load import load
from wvm.settings import Settings

TEXT = CLEAN.to_json(orient="records", lines=True, force_ascii=False)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n\r\n").encode(),
        gzipped(TEXT.encode()),
    ],
    ids=["plain", "marked", "utf-16", "spaced", "gzip"],
)
def test_the_clean_table(content, tmp_path):
    assert_clean(read(write(tmp_path, content)))


def test_keys_may_be_nested_absent_or_in_any_order(tmp_path):
    records = [
        {"id": 2**60, "user": {"age": 30}, "at": "2024-03-31T23:00:00-05:00", "y": 1, "tags": []},
        {"y": "oops", "user": None, "id": 2**60 + 1, "new": True},
        {"y": 2.5, "user": {"age": 41}, "id": 2**60 + 2, "new": False},
    ]
    table = load([write(tmp_path, "\n\n".join(map(json.dumps, records)))], Settings())
    columns = {column.name: column for column in table.schema.columns}
    values = dict(zip(columns, table.values, strict=True))
    assert list(columns) == ["id", "user.age", "at", "y", "tags", "new"]
    assert len(set(values["id"])) == 3 and columns["new"].levels == ("false", "true")
    np.testing.assert_array_equal(values["user.age"], [30, np.nan, 41])
    assert np.datetime64(int(values["at"][0]), "D") == np.datetime64("2024-03-31")
    assert "'oops' at data.csv, row 3" in columns["y"].fault
    assert "holds a list at row 1" in columns["tags"].fault


def test_a_repeated_key_is_a_fault(tmp_path):
    table = load([write(tmp_path, '{"y": 1}\n{"y": 2, "y": 3}\n')], Settings())
    assert "row 2 has 'y' twice" in table.schema.columns[0].fault


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT[:-9].encode(), f"row {len(CLEAN)} is not one whole JSON object"),
        (CLEAN.to_json(orient="records").encode(), "row 1 is not one whole JSON object"),
        (f"# exported today\n{TEXT}".encode(), "row 1 is not one whole JSON object"),
        (TEXT.encode("cp1252"), "row 1 is not valid utf-8"),
    ],
    ids=["cut short", "an array", "a comment", "a code page"],
)
def test_other_json_is_refused_by_its_row(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, content))


def test_one_object_of_columns_is_refused(tmp_path):
    with pytest.raises(InputError, match="JSON Lines"):
        read(write(tmp_path, CLEAN.to_json()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_too_many_rows_are_refused_before_they_are_parsed(encoding, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", len(CLEAN))
    spaced = TEXT.replace("\n", "\r\n\r\n")
    assert_clean(read(write(tmp_path, spaced.encode(encoding))))
    with pytest.raises(InputError, match="which is the limit"):
        read(write(tmp_path, ('{"y": 1}\r\nnot JSON\r\n' + spaced).encode(encoding)))
