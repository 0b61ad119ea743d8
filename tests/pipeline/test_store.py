"""Step files give back what was written."""

from typing import Literal

import pytest

from wvm.pipeline.store import read_json, write_json


@pytest.mark.parametrize(
    ("key", "kind"), [(3, int), ("3", str), ("full", Literal["full", "shortlist"])]
)
def test_a_mapping_comes_back_with_its_keys(key, kind, tmp_path):
    write_json(tmp_path / "step.json", {key: 0.5})
    assert read_json(tmp_path / "step.json", dict[kind, float]) == {key: 0.5}
