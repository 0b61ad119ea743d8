"""Ordinal and survival targets: their models, their settings, and both kinds of route."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.miscmodels.ordinal_model import OrderedModel

import wvm
from benchmarks import fieldwork
from tests.helpers import QUICK, assert_same_table, row, run_wvm, said
from wvm.observations.subset_scores import ScoreRegressions
from wvm.observations.subset_statistics import RegressionData, Subset
from wvm.regression.cox import fit_cox
from wvm.regression.likelihood import fit_proportional_odds
from wvm.regression.outcomes import outcome_named

LABELS = ["awful", "weak", "middling", "decent", "superb"]


def run(study, y=None, **settings):
    y = study.y if y is None else y
    return wvm.find_causes(study.X, y, study.environments, **QUICK | settings)


def times(rng, linear_predictor, ends):
    """Whole days, so that many are tied."""
    true = np.ceil(20 * rng.exponential(size=len(ends)) / np.exp(linear_predictor))
    return np.minimum(true, ends), true <= ends


@pytest.mark.parametrize("strata", [None, np.arange(400) % 3])
def test_cox_agrees_with_statsmodels(strata):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 400))
    time, event = times(rng, x[0] - x[1] / 2, rng.integers(5, 60, 400))
    expected = PHReg(time, x.T, event, strata=strata, ties="efron").fit()
    ours = fit_cox(np.vstack([np.ones(400), x])[None], np.where(event, time, -time), strata)
    assert ours.coefficients[0, 1:] == pytest.approx(expected.params, abs=1e-4)
    assert np.sqrt(np.diag(ours.covariance()[0])) == pytest.approx(expected.bse, rel=1e-3)
    assert 400 * ours.log_likelihood()[0] == pytest.approx(expected.llf)


def test_proportional_odds_agree_with_statsmodels():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 500))
    y = np.searchsorted([-4, -1, 0, 3.5], 3 * x[0] - x[1] + rng.logistic(size=500))
    expected = OrderedModel(y, x.T, distr="logit").fit(method="newton", disp=False)
    ours = fit_proportional_odds(np.vstack([np.ones(500), x])[None], 1.0 * y)
    assert ours.coefficients[0, 1:] == pytest.approx(expected.params[:2], abs=1e-3)
    assert np.sqrt(np.diag(ours.covariance()[0])) == pytest.approx(expected.bse[:2], rel=1e-2)
    assert 500 * ours.log_likelihood()[0] == pytest.approx(expected.llf)


@pytest.mark.parametrize("name", ["ordinal", "survival"])
def test_the_true_subset_is_seldom_rejected_though_sites_follow_for_different_times(name):
    rng, site, p_values = np.random.default_rng(0), np.repeat(np.arange(6), 80), []
    for _ in range(150):
        x = rng.normal(size=6)[site] + rng.normal(size=480)
        time, event = times(rng, x, 5.0 + 15 * site)
        y = np.where(event, time, -time)
        if name == "ordinal":
            y = 1.0 * np.searchsorted([-1, 0, 2], x + rng.logistic(size=480))
        data = RegressionData(np.split(np.array([x, y]), 6, axis=1), None, outcome_named(name))
        fit = ScoreRegressions(data, [Subset([0])])[Subset([0])]
        p_values.append(stats.chi2.sf(fit.coefficients, fit.coefficients_df))
    assert 0.01 < np.mean(np.array(p_values) < 0.1) < 0.16


@pytest.mark.parametrize(
    ("draw", "settings"),
    [(fieldwork.ordinal, {"outcome": "ordinal"}), (fieldwork.survival, {"event": "died"})],
)
def test_the_causes_are_found_with_their_log_effects(draw, settings):
    study = draw(0)
    result = run(study, **settings)
    assert sorted(result.causes) == ["age", "dose"] and "died" not in set(result.table.predictor)
    age = row(result, "age")
    assert age.log_effect == pytest.approx(study.coefficients["age"], rel=0.2)
    assert age.log_low < age.log_effect < age.log_high and age.low < age.coefficient < age.high


@pytest.mark.slow
def test_a_labelled_scale_is_a_target_in_the_order_of_its_codes(tmp_path):
    study = fieldwork.ordinal(0)
    table = study.X.assign(y=study.y, site=study.environments)
    labels = {"y": dict(enumerate(LABELS, start=1))}
    pyreadstat.write_sav(table, str(tmp_path / "s.sav"), variable_value_labels=labels)
    flags = ["--target", "y", "--environment", "site", "--resamples", "20"]
    done = run_wvm(tmp_path, "run", "s.sav", *flags)
    assert done.returncode == 0 and " < ".join(LABELS) in said(done.stdout), done.stderr
    assert "Ratios are for a higher y." in said(done.stdout)
    assert_same_table(tmp_path / "results", run(study, outcome="ordinal").table)


def test_words_are_a_scale_only_if_their_order_is_known():
    study = fieldwork.ordinal(0)
    expected = run(study, outcome="ordinal").table
    words = study.y.map(dict(enumerate(LABELS, start=1)))
    known = ["very poor", "poor", "fair", "good", "excellent"]
    for y in (
        words.astype(pd.CategoricalDtype(LABELS, ordered=True)),
        study.y.map(dict(enumerate(known, start=1))),
    ):
        assert run(study, y).table.equals(expected)
    with pytest.raises(ValueError, match="start each value with its number"):
        run(study, words, outcome="ordinal")


def trial(rows=600):
    rng = np.random.default_rng(0)
    site, arm = rng.integers(4, size=rows), rng.integers(2, size=rows)
    time, event = times(rng, site / 2 - 0.7 * arm, 10.0 + 10 * site)
    return pd.DataFrame({"site": site, "arm": arm, "time": time, "died": 1 * event})


def effect_of(table, event="died"):
    others = table.drop(columns=["time", "site"])
    result = wvm.find_causes(others, table.time, table.site, randomised="arm", event=event)
    return result.effects.iloc[0]


def test_an_arms_effect_on_a_time_is_coxs_log_hazard_ratio_within_sites():
    table = trial()
    expected = PHReg(table.time, table[["arm"]], table.died, strata=table.site, ties="efron").fit()
    effect = effect_of(table)
    assert effect.status == "direct" and effect.effect == pytest.approx(
        expected.params[0], abs=1e-4
    )
    assert (effect.high - effect.low) / 3.29 == pytest.approx(expected.bse[0], rel=0.05)


def test_an_intervention_that_is_only_followed_for_longer_has_no_effect():
    rng, label = np.random.default_rng(0), np.repeat(["control", "idle", "harm"], 300)
    time, event = times(rng, 1.0 * (label == "harm"), np.where(label == "idle", 90.0, 15.0))
    result = wvm.find_causes(
        pd.DataFrame({"died": event}), time, label, event="died", intervened="auto"
    )
    effects = result.effects.set_index("source")
    assert result.upstream == ["harm"] and effects.effect["harm"] == pytest.approx(1, abs=0.3)


def trial_on_a_scale(top_step):
    """Return the arm's effect and each side's values, on a scale whose top step is rare."""
    rng = np.random.default_rng(0)
    arm = rng.integers(2, size=400)
    steps = np.searchsorted([-1, 0, 3], arm / 2 + rng.logistic(size=400))
    y = np.array([0, 1, 2, top_step])[steps]
    result = wvm.find_causes(pd.DataFrame({"arm": arm}), y, randomised="arm", outcome="ordinal")
    return result.effects.iloc[0], y[arm == 1], y[arm == 0]


def test_an_arms_effect_on_a_scale_is_a_difference_of_means_with_a_rank_test():
    row, treated, reference = trial_on_a_scale(top_step=4)
    assert row.effect == pytest.approx(treated.mean() - reference.mean())
    expected = stats.mannwhitneyu(treated, reference).pvalue
    assert row.p_value == pytest.approx(expected, rel=0.2, abs=0)


def test_higher_ranks_are_no_evidence_for_a_lower_mean():
    row, treated, reference = trial_on_a_scale(top_step=100)
    assert stats.mannwhitneyu(treated, reference, alternative="greater").pvalue < 0.01
    assert row.effect == pytest.approx(treated.mean() - reference.mean()) and row.effect < 0
    expected = stats.ttest_ind(treated, reference, equal_var=False).pvalue
    assert row.p_value == pytest.approx(expected, rel=0.05)
    assert row.low < 0 < row.high and pd.isna(row.ratio)


@pytest.mark.parametrize(
    ("name", "values", "setting"),
    [
        ("status", [1, 2], "status"),
        ("status", [False, True], "status"),
        ("status", ["living", "Deceased"], "status"),
        ("status", ["censored", "arrested"], "status"),
        ("CNSR", [1, 0], "CNSR=0"),
    ],
)
def test_events_as_people_code_them(name, values, setting):
    table = trial(200)
    recoded = table.drop(columns="died").assign(**{name: np.array(values)[table.died]})
    assert effect_of(recoded, setting).effect == pytest.approx(effect_of(table).effect)


@pytest.mark.parametrize(
    ("change", "event", "message"),
    [
        (lambda t: t.rename(columns={"died": "censored"}), "censored", "not plain which"),
        (lambda t: t.assign(died=t.index % 3), "died", "'2' in 66 rows.*died=VALUE"),
        (lambda t: t.assign(time=t.time - 5), "died", "The time 'time' is -"),
        (lambda t: t, "died=7", "has no value '7'"),
        (lambda t: t, "time", "one 'target'"),
    ],
)
def test_a_doubtful_event_is_refused(change, event, message):
    with pytest.raises(ValueError, match=message):
        effect_of(change(trial(200)), event)


@pytest.mark.slow
def test_the_workflow_takes_a_survival_time(tmp_path):
    table = trial()
    table.to_csv(tmp_path / "t.csv", index=False)
    flags = ["--target", "time", "--event", "died", "--environment", "site", "--randomised", "arm"]
    done = run_wvm(tmp_path, "run", "t.csv", *flags)
    assert done.returncode == 0 and "hazard ratio" in done.stdout, done.stderr
    written = pd.read_csv(tmp_path / "results/effects.tsv", sep="\t")
    assert written.effect[0] == pytest.approx(effect_of(table).effect)
