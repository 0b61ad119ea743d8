"""Ordinary features of a study: each is noticed, or handled once it is named."""

import numpy as np
import pandas as pd
import pytest

import wvm
from benchmarks import fieldwork
from tests.helpers import QUICK, assert_same_table, find, row, run_wvm, said, study_frame
from wvm.regression.outcomes import outcome_of

BOTH = ["age", "dose"]


def run(study, **settings):
    return wvm.find_causes(study.X, study.y, study.environments, **QUICK | settings)


@pytest.mark.parametrize("column", ["a", "child", "y"])
def test_a_code_withholds_the_findings_until_it_is_named(column):
    frame = study_frame()
    frame.loc[[5, 250, 251, 600, 990], column] = -999
    result = find(frame)
    assert (result.causes, result.one_of) == ([], [])
    assert f"'{column}' holds -999 in 5 cell(s)" in result.warnings[0]
    assert "missing_values" in result.warnings[0]
    named = find(frame, missing_values=-999)
    assert sorted(named.causes) == ["a", "b"]
    assert named.table.equals(find(frame.replace(-999, np.nan)).table)


def test_a_code_in_an_idle_column_is_only_a_warning_and_can_be_declared_real():
    frame = study_frame().assign(mood=np.where(np.arange(1000) % 97, np.arange(1000) % 5 + 1, 99))
    result = find(frame)
    assert sorted(result.causes) == ["a", "b"]
    assert any("'mood' holds 99 in 11 cell(s)" in warning for warning in result.warnings)
    assert find(frame, missing_values={"mood": "none"}).warnings == []


def censored_at(frame, column, share):
    low = frame[column] < frame[column].quantile(share)
    return frame.assign(**{column: frame[column].astype(str).mask(low, "< LOD")})


@pytest.mark.parametrize(
    ("column", "treated"),
    [("a", "are dropped"), ("close", "at their bounds"), ("idle", "at their bounds")],
)
def test_a_censored_cause_costs_its_rows_and_an_effect_or_idle_column_does_not(column, treated):
    frame, (own, idle) = study_frame(rows=200), np.random.default_rng(5).normal(size=(2, 2000))
    frame = frame.assign(close=frame.y + own * 0.5 + frame.site.str[1].astype(int) % 3, idle=idle)
    result = find(censored_at(frame, column, 0.4))
    assert sorted(result.causes) == ["a", "b"]
    (told,) = [warning for warning in result.warnings if "800 censored cell(s)" in warning]
    assert treated in told


def test_a_censored_target_leaves_only_suspects():
    result = run(fieldwork.censored(0, "y"))
    assert result.causes == [] and "Censored cells of 'y'" in result.warnings[0]


@pytest.mark.parametrize("design", ["nested", "unequal", "crossed"])
def test_repeated_measures_are_noticed_and_then_allowed_for(design):
    studies = [fieldwork.repeated(seed, design) for seed in range(3)]
    unnamed = run(studies[0], remedies=False)
    assert unnamed.causes == [] and "subject: who" in unnamed.warnings[0]
    named = [name for study in studies for name in run(study, subject="who").causes]
    assert set(named) <= set(BOTH) and len(named) >= 2


def test_subjects_as_text_or_counted_afresh_at_each_site():
    study = fieldwork.unlabelled_visits(0)
    table, order = study.X.assign(y=study.y, site=study.environments), np.arange(720)
    for labels in ({"code": [f"p{n // 6}" for n in order]}, {"patient": order % 72 // 6 + 1}):
        result = find(table.assign(**labels).sample(frac=1, random_state=0))
        assert f"Rows with the same '{next(iter(labels))}'" in result.warnings[0]
        assert row(result, next(iter(labels))).status == "not_tested"


def test_residuals_that_follow_one_another_are_noticed_but_a_sorted_table_is_not():
    result = run(fieldwork.unlabelled_visits(0), remedies=False)
    assert result.causes == [] and "the row before it" in result.warnings[0]
    for column in ("y", "child", "a"):
        assert find(study_frame().sort_values(column)).warnings == []
    coarsely = study_frame().sort_values("y", key=np.round, kind="stable")
    assert find(coarsely).warnings == []


def strong(family, rows=300):
    frame, rng = study_frame(rows=rows), np.random.default_rng(0)
    signal = (frame.a - frame.b) / 2
    if family == "binary":
        y = rng.random(len(frame)) < 1 / (1 + np.exp(-signal))
    else:
        y = rng.poisson(np.exp(signal / 2) * rng.gamma(4, 1 / 4, len(frame)))
    return frame.assign(y=y, child=np.log1p(1.0 * y) * 3 + frame.child - frame.y)


@pytest.mark.parametrize(("family", "effect"), [("binary", 0.5), ("count", 0.25)])
def test_binary_and_count_targets_have_their_own_models(family, effect):
    frame = strong(family)
    result = find(frame)
    assert sorted(result.causes) == ["a", "b"] and result.warnings == []
    assert row(result, "a").log_effect == pytest.approx(effect, rel=0.15)
    slopes = np.linalg.lstsq(frame[["a", "b"]].assign(one=1), 1.0 * frame.y)[0]
    assert row(result, "a").coefficient == pytest.approx(slopes[0])
    assert {"binary": "odds ratio", "count": "rate ratio"}[family] in said(result)
    assert ("Ratios are for y = " in said(result)) == (family == "binary")
    assert find(frame, threshold="bootstrap").table.log_effect.isna().all()


def test_a_binary_target_with_plates_subjects_and_a_spline(tmp_path):
    frame = strong("binary", 200).assign(plate=np.arange(2000) % 4, who=np.arange(2000) // 2)
    result = find(frame, adjust_for="plate", subject="who", model="spline")
    assert set() < set(result.causes) <= {"a", "b"}
    result.write_report(tmp_path / "report.html")
    assert "logistic" in (tmp_path / "report.html").read_text()


def test_adjusting_removes_whatever_a_plate_adds():
    plate = np.arange(1000) // 50
    frame = study_frame().assign(plate=plate)
    offsets = np.random.default_rng(0).normal(0, 3, 20)[plate]
    shifted = frame.assign(y=frame.y + offsets, child=frame.child + offsets)
    unnamed = find(shifted, remedies=False)
    assert unnamed.causes == [] and "'adjust_for'" in unnamed.warnings[0]
    result = find(shifted, adjust_for="plate")
    assert sorted(result.causes) == ["a", "b"] and "plate" not in set(result.table.predictor)
    plain = find(frame, adjust_for="plate")
    assert row(result, "a").coefficient == pytest.approx(row(plain, "a").coefficient)


def test_free_offsets_are_suggested_where_they_would_mend_the_check():
    frame = study_frame()
    offsets = frame.site.str[1].astype(int) * 7 % 10
    frame = frame.assign(y=frame.y + offsets, child=frame.child + offsets, level=offsets**2)
    result = find(frame.drop(columns="level"), remedies=False)
    assert result.causes == [] and "an offset of its own" in " ".join(result.warnings)
    mended = find(frame, adjust_for="site")
    assert sorted(mended.causes) == ["a", "b"] and "once adjusted" in row(mended, "level").note
    assert mended.table.equals(find(frame, adjust_for="environment").table)


def test_an_effect_that_echoes_the_sites_offsets_is_no_cause():
    studies = [fieldwork.site_offsets(seed, untouched=True) for seed in range(6)]
    statuses = {row(run(study, remedies=False), "marker").status for study in studies}
    assert statuses <= {"suspect", "undecided"}


def test_log_is_suggested_and_is_the_logarithm():
    frame = study_frame()
    skewed = frame.assign(
        a=np.exp(frame.a / 2),
        copy=frame.a + frame.child.sample(frac=1, random_state=0).to_numpy() / 9,
    )
    result = find(skewed)
    assert "copy" not in result.causes and "'log'" in said(result)
    assert row(find(skewed.drop(columns="copy"), log="a"), "a").coefficient == pytest.approx(
        2, rel=0.05
    )


def test_gaps_in_idle_columns_cost_no_rows():
    frame, rng = study_frame(), np.random.default_rng(0)
    idle = pd.DataFrame(rng.normal(size=(1000, 40))).add_prefix("lab")
    result = find(frame.join(idle.mask(rng.random(idle.shape) < 0.04)))
    assert sorted(result.causes) == ["a", "b"]
    assert sum(result._result.census.used.values()) > 900


def test_an_uneven_loss_is_warned_of():
    frame = study_frame()
    by_site = find(frame.assign(a=frame.a.mask(frame.index < 60))).warnings
    assert "unevenly, most from 's0'" in by_site[0]
    by_target = find(frame.assign(a=frame.a.mask(frame.y > frame.y.quantile(0.7)))).warnings
    assert any("target differs" in warning and "large share" in warning for warning in by_target)


def test_small_environments_are_pooled():
    frame = study_frame()
    single = frame.site.where(frame.site < "s7", "k" + frame.index.astype(str))
    result = find(frame.assign(site=single))
    assert "300 environment(s) are pooled" in result.warnings[0]
    assert result.table.equals(find(frame.assign(site=frame.site.clip(upper="s7"))).table)
    lone = find(frame.assign(site=frame.site.mask(frame.index == 0, "stray")))
    assert sorted(lone._result.census.used.values())[0] == 100


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outcome": "binary"}, "has 1,000 values"),
        ({"outcome": "count"}, "whole numbers"),
        ({"log": "a"}, "negative value"),
        ({"adjust_for": "y"}, "cannot be a target"),
        ({"adjust_for": "a", "always_test": "a"}, "not a candidate"),
        ({"subject": "a", "threshold": "asymptotic"}, "independent rows"),
        ({"missing_values": "aa=9"}, "Did you mean 'a'"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        find(study_frame(), **settings)


@pytest.mark.slow
def test_check_and_run_agree_with_the_library(tmp_path):
    frame = strong("count", 60).assign(plate=np.arange(600) % 3, who=np.arange(600) // 2)
    frame["b"] = np.exp(frame.b).round(4).astype(str).mask(frame.b < -4, "<0.02")
    frame.loc[[1, 200, 400], "a"] = 9999
    frame.to_csv(tmp_path / "s.csv", index=False)
    flags = ["s.csv", "--target", "y", "--environment", "site", "--resamples", "20"]
    shown = run_wvm(tmp_path, "check", *flags).stdout
    assert "to 9999" in shown and "'a' holds 9999 in 3 cell(s)" in shown and "censored" in shown
    settings = {"missing_values": "9999", "log": "b", "subject": "who", "adjust_for": "plate"}
    flags += [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    done = run_wvm(tmp_path, "run", *flags, "--out", "out", "--fits-per-job", "9")
    assert done.returncode == 0, done.stderr
    expected = find(pd.read_csv(tmp_path / "s.csv", float_precision="round_trip"), **settings)
    assert_same_table(tmp_path / "out", expected.table)


def with_proxy(seed=0):
    frame = study_frame(seed, rows=60)
    return frame.assign(proxy=frame.a + np.random.default_rng(seed).normal(0, 0.4, 600))


def test_a_censored_cause_is_not_outshone_by_its_proxy():
    for seed in range(5):
        result = find(censored_at(censored_at(with_proxy(seed), "a", 0.3), "b", 0.3))
        assert "proxy" not in result.causes
        assert any("'a' has 180 censored" in w and "dropped" in w for w in result.warnings)
    adjusted = find(censored_at(with_proxy(), "a", 0.5), adjust_for="a")
    assert adjusted.causes == ["b"] and "a censored cell in 'a'" in adjusted.warnings[0]


def test_a_mostly_empty_cause_withholds_the_findings():
    frame = with_proxy()
    result = find(frame.assign(a=frame.a.where(frame.index % 5 < 2)))
    assert result.causes == [] and "so set aside: 'a'" in result.warnings[0]


def test_a_code_in_a_text_cause_withholds_the_findings():
    frame = with_proxy()
    high = np.where(frame.index % 4, np.where(frame.a > 0, "yes", "no"), "-999")
    result = find(frame.assign(high=high))
    assert result.causes == [] and "'high' holds -999 in 150 cell(s)" in result.warnings[0]


def test_named_codes_apply_to_the_environments_labels():
    frame = study_frame().replace({"s3": "*"})
    used = find(frame, missing_values="*")._result.census.used
    assert set(used) == set(frame.site) - {"*"}


def test_a_score_that_looks_like_a_count_keeps_its_straight_line():
    frame = study_frame(rows=200)
    frame["a"] = np.exp(frame.a / 4).clip(upper=12) * 2
    y = (4 + 2 * frame.a + np.random.default_rng(0).normal(size=2000)).round()
    result = find(frame[["site", "a", "b"]].assign(y=y))
    assert outcome_of("y", y.to_numpy(), "auto").name == "count"
    assert result.causes == ["a"] and result.table.log_effect.isna().all()
