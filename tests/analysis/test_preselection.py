import numpy as np
import pandas as pd
import pytest

from tests.helpers import find, row, said, study_frame
from wvm import find_causes
from wvm.errors import InputError


def noise(*shape):
    return np.random.default_rng(7).normal(size=shape)


def with_bystanders(frame, count=12):
    frame[[f"n{i}" for i in range(count)]] = noise(len(frame), count)
    return frame


def kept(result):
    return set(result.table.query("status != 'not_tested'").predictor)


def test_the_lasso_keeps_the_relevant_columns_and_always_test_the_rest():
    result = find(with_bystanders(study_frame()), preselect=3, always_test="n5")
    assert kept(result) == {"a", "b", "child", "n5"}
    assert "Lasso" in row(result, "n1").note
    assert len(result.table) == 15


def test_duplicates_are_tested_as_one():
    frame = study_frame()
    result = find(frame.assign(twin=3 - 2 * frame.a))
    assert sorted(result.causes) == ["a or twin", "b"]
    assert "at least one of a, twin" in said(result)


def test_near_copies_are_found_only_as_a_block():
    frame = study_frame().drop(columns="child")
    frame = with_bystanders(frame.assign(copy=frame.a + 0.05 * noise(1000)))
    alone = find(frame, preselect=2)
    assert kept(alone) >= {"a", "copy"}
    assert alone.causes == ["b"]
    assert sorted(find(frame, preselect=2, blocks="auto").causes) == ["a or copy", "b"]
    assert sorted(find(frame, preselect=2, blocks={"pair": ["a", "copy"]}).causes) == ["b", "pair"]


def test_a_cause_is_kept_when_kept_columns_add_up_to_it():
    frame = study_frame().drop(columns="child")
    frame = with_bystanders(frame.assign(total=frame.a - 0.7 * frame.b))
    result = find(frame, preselect=2)
    assert kept(result) >= {"a", "b", "total"}
    assert "total" not in result.causes


def test_a_block_that_the_lasso_drops_has_one_row():
    result = find(with_bystanders(study_frame()), preselect=3, blocks={"rest": ["n1", "n2"]})
    assert row(result, "rest").status == "not_tested"
    assert "n1" not in set(result.table.predictor)


@pytest.mark.parametrize("model", ["spline", "kernel"])
def test_a_u_shaped_cause_survives(model):
    frame = with_bystanders(study_frame()[["site", "y"]].copy(), 30)
    frame["y"] = frame.n3**2 + np.random.default_rng(1).normal(size=1000)
    assert "n3" in kept(find(frame, model=model, preselect=2, threshold="asymptotic"))


def test_a_text_column_is_one_predictor():
    frame, rng = study_frame(), np.random.default_rng(3)
    arm = np.concatenate([rng.choice(3, 100, p=rng.dirichlet([1] * 3)) for _ in range(10)])
    frame["arm"] = np.array(["None", "low", "high"])[arm]
    frame[["y", "child"]] += np.array([0, 4, -3])[arm, None]
    result = find(frame)
    assert "arm" in result.causes
    assert len(result.table) == 4


def test_unusable_columns_are_set_aside_with_a_note():
    frame = study_frame().assign(
        flat=1.5, id=[f"p{i}" for i in range(1000)], rare=[1.0, 2.0] + [np.nan] * 998
    )
    result = find(frame)
    notes = result.table.set_index("predictor").note
    assert (notes["flat"], "identifier" in notes["id"], "empty" in notes["rare"]) == (
        "constant",
        True,
        True,
    )
    assert result.table.head(3).equals(find(study_frame()).table)


@pytest.mark.parametrize(("columns", "causes"), [([], []), (["a"], ["a"])])
def test_one_candidate_or_none(columns, causes, tmp_path):
    frame = study_frame()
    result = find(
        frame.assign(y=frame.y + frame.b, flat=0)[["site", "y", "flat", *columns]], intervals=True
    )
    assert result.causes == causes
    result.write_report(tmp_path / "report.html")
    assert "flat" in (tmp_path / "report.html").read_text()


def test_too_many_near_copies_get_advice_that_works():
    rng, day = np.random.default_rng(0), np.arange(80) % 2
    heat = rng.normal(size=80) + 3 * day
    probes = pd.DataFrame(heat[:, None] + 0.05 * rng.normal(size=(80, 45))).add_prefix("p")
    air = heat + 0.5 * rng.normal(size=80)
    with pytest.raises(InputError, match=r"No 'preselect' is low enough.*'p0'.*only one of them"):
        find_causes(probes, air, day)
    assert find_causes(probes, air, day, predictors="p0").causes == ["p0"]

    unlike = pd.DataFrame(rng.normal(size=(80, 45)))
    with pytest.raises(InputError, match="Lower 'preselect'"):
        find_causes(unlike, air, day, preselect=0)
