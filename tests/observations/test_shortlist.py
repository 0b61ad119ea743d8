"""The shortlist route, rogue environments and the best guess, as a user meets them."""

import numpy as np
import pandas as pd
import pytest

import wvm
from benchmarks.departures import rough, screen
from benchmarks.families import FAMILIES
from tests.helpers import QUICK, find, row, said, study_frame


def run(study, **settings):
    return wvm.find_causes(study.X, study.y, study.environments, **QUICK | settings)


def shifted_frame(sites=4, rows=300, drift=0.0, seed=0):
    """Means alone move, which leaves the full route too much freedom. y = a - b + noise."""
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(sites), rows)
    a, b, own, *idle = rng.normal(0, 2, (8, sites))[:, site] + rng.normal(size=(8, len(site)))
    y = a - b + drift * (-1) ** site + rng.normal(size=len(site))
    frame = pd.DataFrame({"site": site, "a": a, "b": b, "child": y + own, "y": y})
    return frame.join(pd.DataFrame(np.transpose(idle)).add_prefix("idle"))


def test_it_finds_under_mean_shifts_what_the_full_route_cannot():
    result = find(shifted_frame())
    assert sorted(result.causes) == sorted(result.stable) == ["a", "b"]
    assert list(result.table.route[:3]) == ["shortlist", "shortlist", ""]
    assert row(result, "a").coefficient == pytest.approx(1, abs=0.1)
    assert result.misfit < 0.01 and result.warnings == []
    off = find(shifted_frame(), shortlist=False)
    assert (off.causes, off.stable, off.misfit) == ([], [], None)


@pytest.mark.parametrize("alpha", [0.001, 0.1, 0.6])
def test_p_values_and_thresholds_pick_out_the_findings(alpha):
    for frame in (shifted_frame(), study_frame(), shifted_frame(8, drift=0.15)):
        table = find(frame, alpha=alpha).table
        found = list(table.found_by.str.contains("wvm"))
        assert list(table.p_value < alpha) == list(table.statistic > table.threshold) == found
        assert list(table.route != "") == found


def test_the_full_route_has_a_quarter_of_alpha():
    few = {"resamples": 10}  # so that neither stops its draws early
    both, full = (find(study_frame(), shortlist=on, tolerance=0, **few) for on in (True, False))
    quartered = find(study_frame(), shortlist=False, alpha=0.025, **few)
    assert row(both, "child").threshold == row(quartered, "child").threshold
    assert row(both, "child").p_value == min(1, 4 * row(full, "child").p_value)
    assert row(both, "a").route == "full,shortlist"


def test_a_drift_is_measured_and_tolerated():
    frame = shifted_frame(sites=12, rows=600, drift=0.15)
    result = find(frame.drop(columns=frame.filter(like="idle").columns))
    assert sorted(result.causes) == ["a", "b"] and result.warnings == []
    assert result.model_p_value < 0.01
    assert 0.5 * 0.15**2 < result.misfit < 1.3 * 0.15**2
    assert find(frame.drop(columns=frame.filter(like="idle").columns), tolerance=0).causes == []


def test_the_floor_keeps_the_full_route_from_naming_what_cancels_a_drift():
    studies = [
        rough(seed, changes=["shift"], flaws=["drift"], sizes=[500] * 8) for seed in range(8)
    ]

    def false(**settings):
        named = (set(run(study, compare=[], **settings).causes) for study in studies)
        return sum(bool(some - set(s.causes)) for some, s in zip(named, studies, strict=True))

    assert false() <= 1 < false(shortlist=False, rogue="keep")


def test_a_confounders_proxy_is_in_the_guess_but_is_no_cause():
    results = [(run(s), s) for s in (rough(n, [500] * 8, proxies="still") for n in range(3))]
    assert sum(sorted(result.causes) == study.causes for result, study in results) >= 2
    assert all(any("proxy" in name for name in result.stable) for result, _ in results)


def test_one_knock_down_among_many_is_seen():
    study = screen(0, genes=40)
    assert set() < set(run(study, compare=[], preselect=8).causes) <= set(study.causes)


def test_near_copies_give_one_of_without_blocks():
    frame = shifted_frame(sites=8, rows=60)
    result = find(frame.assign(copy=frame.a + np.random.default_rng(1).normal(0, 0.01, 480)))
    assert result.causes == ["b"]
    assert list(map(sorted, result.one_of)) == [["a", "copy"]]
    assert "At least one of" in said(result) and "add environments that differ" in said(result)


def test_text_columns_blocks_and_always_test():
    frame, rng = shifted_frame(sites=6), np.random.default_rng(2)
    level = (frame.site + rng.integers(0, 2, len(frame))) % 4  # each site lacks two arms
    effect = np.array([0, 2, -1, 3])[level]
    frame = frame.assign(arm=np.array(list("wxyz"))[level], y=frame.y + effect)
    result = find(frame, blocks={"pair": ["a", "idle0"]}, preselect=5, always_test=["arm", "b"])
    assert sorted(result.causes) == ["arm", "b", "pair"]
    assert all("shortlist" in route for route in result.table.route[:3])


def test_environments_of_ten_rows_and_thirty_tested_columns():
    frame = shifted_frame(sites=30, rows=10)
    frame[[f"n{i}" for i in range(22)]] = np.random.default_rng(3).normal(size=(300, 22))
    result = find(frame, preselect=0, starts=1)
    assert sorted(result.causes) == ["a", "b"]
    assert "shortlist" in row(result, "a").route


def with_rogues(frame, *sites):
    shift = frame.site.map(dict(zip(sites, (3, -2), strict=False))).fillna(0)
    return frame.assign(y=frame.y + shift, child=frame.child + shift)


@pytest.mark.parametrize("sites", [[3], [3, 7]])
def test_rogue_environments_are_set_aside_as_if_named(sites):
    frame = with_rogues(shifted_frame(sites=12, rows=100), *sites)
    result = find(frame)
    assert sorted(result.rogue) == sites and sorted(result.causes) == ["a", "b"]
    assert "Warning: Set aside as rogue" in said(result) and "rogue" in result.warnings[0]
    assert result.table.equals(find(frame, intervened={"y": sites}).table)
    assert find(frame, rogue="keep").rogue == find(frame, threshold="bootstrap").rogue == []


def test_among_few_environments_a_rogue_leaves_suspects_until_it_is_confirmed():
    frame = with_rogues(study_frame(rows=300, sites=5), "s2")
    result = find(frame)
    assert (result.rogue, result.causes, result.one_of) == (["s2"], [], [])
    assert row(result, "a").status == "suspect" and "shortlist" in row(result, "a").route
    assert "'intervened'" in result.warnings[0]
    assert sorted(find(frame, intervened={"y": "s2"}).causes) == ["a", "b"]


def test_the_selector_keeps_the_best_guess_where_nothing_is_proved():
    frame = study_frame(rows=600, sites=1).assign(idle=np.random.default_rng(4).normal(size=600))
    arguments = frame[["a", "idle", "b"]], frame.y, np.arange(600) % 2
    selector = wvm.WVMSelector(keep="stable", **QUICK).fit(*arguments)
    assert list(selector.get_feature_names_out()) == ["a", "b"] and selector.causes_ == []
    with pytest.raises(ValueError, match="needs the shortlist"):
        wvm.WVMSelector(keep="stable", threshold="bootstrap").fit(*arguments)
    with pytest.raises(ValueError, match="'causes' or 'stable'"):
        wvm.WVMSelector(keep="all").fit(*arguments)


def test_an_environment_that_only_lies_far_out_on_a_slight_curve_is_seldom_blamed():
    studies = map(FAMILIES["rough_shifted"].draw, range(12))
    blamed = [wvm.find_causes(s.X, s.y, s.environments, compare=[]).rogue for s in studies]
    assert sum(map(bool, blamed)) <= 2
