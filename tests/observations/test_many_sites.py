"""Studies at many sites: the direction of a link, the remedies, and why nothing was found."""

import numpy as np
import pandas as pd
import pytest

import wvm
from benchmarks import fieldwork
from tests.helpers import QUICK, find, row, run_wvm, said, study_frame
from wvm.analysis.dependence import sort_keys


def run(study, **settings):
    return wvm.find_causes(study.X, study.y, study.environments, **QUICK | settings)


def chain():
    """The regions set x, and y follows it closely."""
    rng, site = np.random.default_rng(0), np.repeat(np.arange(5), 60)
    x = 3 * rng.normal(size=5)[site] + rng.normal(size=300)
    return pd.DataFrame({"site": site, "x": x, "y": x + 0.3 * rng.normal(size=300)})


def test_a_close_effect_is_a_suspect_unless_the_environments_are_said_to_act_on_it():
    result = find(chain(), target="x", remedies=False)
    assert row(result, "y").reason == "reverse_fits" and "cause or an effect" in said(result)
    told = find(chain(), intervened={"x": ["1", "2", "3", "4"]})
    assert told.causes == ["x"]


def test_two_targets_that_name_each_other_are_one_open_link():
    graph = wvm.find_graph(chain(), "site", **QUICK)
    assert graph.edges.empty and list(graph.table.status) == ["suspect", "suspect"]
    assert said(graph).count("'x' and 'y' are linked, but the direction is open") == 1


@pytest.mark.parametrize("names", [list("jihgfedcba"), range(101, 111)])
def test_a_column_that_renames_the_sites_is_set_aside_but_a_dose_is_not(names):
    frame = study_frame()
    site = frame.site.str[1].astype(int)
    frame = frame.assign(farm=np.array(names)[site], dose=2.0**site)
    result = find(frame)
    assert "renames the environments" in row(result, "farm").note
    assert row(result, "dose").status == "undecided"
    assert row(find(frame, always_test="farm"), "farm").status != "not_tested"


@pytest.mark.parametrize("paying", [1.0, 0.8])
def test_a_column_that_gives_the_target_away_is_never_a_cause(paying):
    rng, site = np.random.default_rng(0), np.repeat(np.arange(4), 500)
    bought = rng.random(2000) < 0.1 + 0.1 * site
    revenue = bought * rng.gamma(4, 10, 2000) * (rng.random(2000) < paying)
    result = find(pd.DataFrame({"site": site, "y": bought, "revenue": revenue}), remedies=False)
    assert not result.causes and "'revenue' all but determines" in " ".join(result.warnings)


def test_free_offsets_are_given_unasked_and_can_be_refused():
    study = fieldwork.site_offsets(0)
    unasked, named = run(study), run(study, adjust_for="site")
    assert unasked.causes and sorted(unasked.causes) == sorted(named.causes)
    assert "an offset of its own" in " ".join(unasked.warnings)
    refused = run(study, remedies=False)
    assert not refused.causes and "'adjust_for'" in " ".join(refused.warnings)


@pytest.mark.parametrize(
    ("draw", "said"), [(fieldwork.serial, "stretches of"), (fieldwork.repeated, "subject: who")]
)
def test_dependent_rows_are_allowed_for_unasked(draw, said):
    results = [run(draw(seed)) for seed in range(4)]
    found = [name for result in results for name in result.causes]
    assert len(found) >= 3 and set(found) <= {"age", "dose"}
    assert all(said in " ".join(result.warnings) for result in results)
    assert not run(draw(0), remedies=False).causes


def test_sorting_ties_and_excluded_columns_raise_no_alarm():
    study = fieldwork.binary(0)
    table = study.X.assign(y=study.y, site=study.environments, sex=np.arange(720) % 2)
    rng = np.random.default_rng(0)
    table["day"] = np.where(table.y == 1, rng.integers(1, 30, 720), np.nan)
    table["reading"] = (8 * table.marker).round()
    filed = table.sort_values(["site", "sex", "y"], ascending=[True, False, True])
    assert find(filed, exclude="day").warnings == []


def test_sort_keys_are_found_outermost_first():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": rng.normal(size=300), "x": rng.normal(size=300)})
    table = table.assign(ward=rng.integers(3, size=300)).sort_values(["ward", "y"])
    columns = [
        table.y.to_numpy(),
        table.x.to_numpy(),
        table.ward.map({0: 2, 1: 0, 2: 1}).to_numpy(),
    ]
    assert sort_keys(columns, [False, False, True], np.zeros(300, int)) == [2, 0]
    assert sort_keys(columns, [False, False, False], np.zeros(300, int)) == []


def test_a_site_that_is_joined_to_a_small_one_is_not_called_small():
    frame = study_frame()
    frame.loc[:2, "site"] = "tiny"
    warning, of_links = find(frame).warnings
    assert "the links dropped 3" in of_links
    assert "10 rows: 'tiny'. That was still too small, so 's0' was joined" in warning


def test_finding_nothing_comes_with_its_reason_and_with_advice_that_can_be_followed():
    frame = study_frame(rows=600, sites=1).assign(site=np.arange(600) % 4)
    printed = said(find(frame.rename(columns={"a": "age"})))
    assert "environments differ too little in these columns" in printed
    assert "To learn more, add environments that differ in age. Likewise" in printed


def test_the_forecast_says_which_candidates_could_be_found(tmp_path):
    frame, rng = study_frame(), np.random.default_rng(1)
    frame["still"] = rng.normal(size=1000)
    frame["moved"] = rng.normal(size=1000) + frame.site.str[1].astype(int) % 3
    frame["copy"] = frame.a + 0.1 * rng.normal(size=1000)
    result = find(frame)
    assert "could not have found it, as the environments differ" in row(result, "still").note
    assert "could have found it" in row(result, "moved").note
    assert "moves only as 'a' does" in row(result, "copy").note
    frame.to_csv(tmp_path / "s.csv", index=False)
    shown = run_wvm(tmp_path, "check", "s.csv", "--target", "y", "--environment", "site").stdout
    assert "still: no, as the environments" in shown and "moved: yes" in shown


def test_a_level_that_one_row_has_does_not_make_a_column_findable():
    frame = study_frame()
    frame["kind"] = ["odd", *np.random.default_rng(1).choice(["p", "q"], len(frame) - 1)]
    assert "could not have found it" in row(find(frame), "kind").note


def covering(studies, low, high):
    """Whether the interval of each true cause that is found holds its coefficient."""
    covers = []
    for study in studies:
        found = run(study).table.query("status == 'cause' and predictor in ['dose', 'age']")
        covers += list(found.predictor.map(study.coefficients).between(found[low], found[high]))
    return covers


def test_a_confounded_binary_targets_intervals_mostly_cover():
    studies = (fieldwork.confounded(seed, "binary") for seed in range(30))
    covers = covering(studies, "log_low", "log_high")
    assert len(covers) > 10 and np.mean(covers) > 0.7
