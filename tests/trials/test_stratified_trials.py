"""Trials with sites or pairs: a test, its intervals and its verdict agree, and agree with R."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight, survdiff

from benchmarks import idle_arms
from tests.helpers import said
from tests.regression.test_variances import by_r
from tests.trials.test_trial_answers import analysed, effect_of, survival, two_arms
from wvm.output.methods import write_methods
from wvm.output.report.page import write_report
from wvm.pipeline.results_folder import write_figures
from wvm.trials.survival_curves import kaplan_meier

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
OUTCOMES = ["continuous", "binary", "count", "ordinal", "survival"]


def written(result, folder):
    """Return the terminal's summary, the page and the methods."""
    result.write_report(folder / "report.html")
    write_methods(result._study_result, folder / "methods.md")
    return said(result), *((folder / name).read_text() for name in ("report.html", "methods.md"))


def random_trial(outcome, seed):
    """Strata of 2 to 100 rows, as sites or adjusted for, at any odds, perhaps with a covariate."""
    rng = np.random.default_rng([seed, OUTCOMES.index(outcome)])
    size = [2, 4, 10, 30, 100][seed % 5]
    count = max(rng.integers(24, 60) // size, 3)
    table, settings = idle_arms.strata(rng, outcome, rng.choice([0.05, 0.3, 1, 2]), size, count)
    table = table[rng.random(len(table)) < np.where(table.arm, rng.choice([0.6, 1]), 1)]
    table = table.assign(base=rng.normal(size=len(table)))
    site = "stratum" if rng.random() < 0.7 else None
    adjusted = ["stratum"] * (not site) + ["base"] * (rng.random() < 0.4)
    settings |= {"adjust_for": adjusted, "alpha": rng.choice([0.01, 0.05, 0.1, 0.2])}
    return table, site, settings


def verdicts_of_sound_trials(outcome, seeds):
    largest, verdicts = {"binary": 1, "ordinal": 3}.get(outcome, np.inf), set()
    for seed in seeds:
        table, site, settings = random_trial(outcome, seed)
        result = analysed(table, "y", site, **settings)
        (effect,) = result.effects.itertuples()
        for row in (effect, *result.effects_by_environment.itertuples()):
            if not np.isnan(row.effect):
                assert -largest <= row.low <= row.effect <= row.high <= largest, seed
            if not np.isnan(row.ratio):
                assert 0 <= row.ratio_low <= row.ratio <= row.ratio_high, seed
                assert (row.ratio_low <= 1 <= row.ratio_high) == (row.low <= 0 <= row.high), seed
        if not np.isnan(effect.effect):
            rejects = effect.p_value < settings["alpha"]
            assert rejects == (effect.status != "undecided"), seed
            assert rejects != (effect.low <= 0 <= effect.high), seed
            assert not (rejects and (effect.ratio - 1) * effect.effect < 0), seed
            assert effect.q_value == pytest.approx(effect.p_value), seed
            verdicts.add(rejects)
    return verdicts


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 35), marks=pytest.mark.slow)])
def test_no_interval_contradicts_its_test_or_leaves_its_range(outcome, seeds):
    assert verdicts_of_sound_trials(outcome, seeds) == {True, False}


@pytest.mark.r
@pytest.mark.parametrize(("size", "count"), [(2, 80), (50, 4)])
def test_a_stratified_hazard_ratio_is_rs(size, count):
    table, settings = idle_arms.strata(np.random.default_rng(0), "survival", 1.5, size, count)
    model = "Surv(y, died) ~ arm + strata(stratum), d"
    code = (
        f"cbind(coef(coxph({model})), confint(coxph({model}), level=0.9), survdiff({model})$chisq)"
    )
    *logs, log_rank = by_r(table, "survival", code)[0]
    effect = effect_of(table, **settings)
    assert effect.effect == pytest.approx(logs[0], rel=1e-3)
    assert (effect.low, effect.high) == pytest.approx(logs[1:], abs=0.03)
    assert stats.norm.isf(effect.p_value / 2) == pytest.approx(log_rank**0.5, rel=0.08)


@pytest.mark.r
@pytest.mark.parametrize(("size", "count", "is_exact"), [(2, 150, 0), (60, 5, 0), (8, 4, 1)])
def test_a_stratified_yes_or_no_is_tested_as_by_mantelhaen_test(size, count, is_exact):
    table, settings = idle_arms.strata(np.random.default_rng(0), "binary", 1.5, size, count)
    test = f"mantelhaen.test(d$arm, d$y, d$stratum, correct=FALSE, exact={is_exact} > 0)"
    ((expected,),) = by_r(table, "stats", f"{test}$p.value")
    found = effect_of(table, **settings).p_value
    deviates = stats.norm.isf(np.array([found, expected]) / 2)
    assert deviates[0] == pytest.approx(deviates[1], rel=1e-6 if is_exact else 0.05)


@pytest.mark.r
def test_a_curve_and_its_numbers_at_risk_are_survfits():
    table = survival().round(1)
    curve = kaplan_meier(table.y.to_numpy(), table.died.to_numpy() == 1, table.y.max())
    summary = "with(summary(survfit(Surv(y, died) ~ 1, d), times=c{}), cbind(surv, n.risk))"
    shares, _ = by_r(table, "survival", summary.format(curve.times)).T
    _, at_risk = by_r(table, "survival", summary.format(curve.counted_at)).T
    np.testing.assert_allclose(curve.shares, shares)
    np.testing.assert_array_equal(curve.at_risk, at_risk)


@pytest.mark.parametrize("rows", [50, 5000])
def test_a_curve_is_statsmodels_however_many_its_steps(rows):
    rng = np.random.default_rng(0)
    times, events = rng.exponential(size=rows), rng.random(rows) < 0.7
    curve, expected = kaplan_meier(times, events, times.max()), SurvfuncRight(times, events)
    latest = np.searchsorted(expected.surv_times, curve.times, side="right")
    np.testing.assert_allclose(curve.shares, np.append(1, expected.surv_prob)[latest], atol=1e-12)
    assert len(curve.times) <= 1000


@pytest.mark.parametrize("settings", [{}, {"log": "y"}])
def test_the_page_draws_each_arms_curve_over_its_numbers_at_risk(settings, tmp_path):
    table = survival()
    result = analysed(table, "y", "site", event="died", **settings)
    pictures = write_report(result._study_result, tmp_path / "report.html").pictures
    write_figures(pictures, tmp_path / "figures/by-name", tmp_path / "staging")
    figure = (tmp_path / "figures/by-name/y_kaplan-meier_arm.svg").read_text()
    texts = re.findall(r">([^<]*)</text>", figure)
    times = result._result.effects[0].curves[0].counted_at
    expected = [
        str(number)
        for arm, rows in table.groupby("arm")
        for number in (arm, *((rows.y >= time).sum() for time in times))
    ]
    assert texts[texts.index("Number at risk") + 1 :] == expected


def test_dropout_at_one_site_gets_the_stratified_log_rank_test():
    table, settings = idle_arms.dropout_at_one_site(np.random.default_rng(0))
    _, expected = survdiff(table.y, table.died, table.arm, strata=table.site)
    assert effect_of(table, "y", "site", **settings).p_value == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("settings", [{}, {"before": "age"}, {"combine": True}])
def test_the_arm_has_the_whole_of_alpha_and_idle_columns_go_unmentioned(settings, tmp_path):
    rng, table = two_arms()
    table = table.assign(age=rng.normal(size=400), y=0.3 * table.arm + rng.normal(size=400))
    p_value = effect_of(table, "y", "site").p_value
    assert not analysed(table, "y", "site", alpha=0.99 * p_value, **settings).upstream
    result = analysed(table, "y", "site", alpha=1.01 * p_value, **settings)
    assert result.upstream == ["arm"] and list(result.links.predictor) == ["age"]
    terminal, page, methods = written(result, tmp_path)
    assert not re.search("invarian|evidence for each link", terminal + page + methods)
    assert "separate family" in methods and "separate family" not in terminal


def test_a_cause_beside_the_arm_is_a_second_family(tmp_path):
    rng, table = two_arms(1200)
    table["dose"] = table.site + (1 + table.site) * rng.normal(size=1200)
    result = analysed(table.assign(y=table.dose + rng.normal(size=1200)), "y", "site")
    assert result.causes == ["dose"]
    for text in written(result, tmp_path):
        assert "separate family of tests" in text and "It found nothing" not in text


def falls(ratios):
    rng, table = two_arms(1200)
    rates = np.exp(table.site - 1) * np.take(ratios, table.site) ** table.arm
    return table.assign(y=rng.poisson(rates))


def test_sites_are_compared_by_their_ratios():
    table = falls([0.5] * 4)
    fit = smf.glm("y ~ arm * C(site)", table, family=sm.families.Poisson()).fit(cov_type="HC1")
    expected = fit.wald_test_terms(scalar=True).table.pvalue["arm:C(site)"]
    result = analysed(table, "y", "site")
    assert result.effects.heterogeneity_p_value[0] == pytest.approx(expected, rel=0.3)
    assert re.search("The rate ratio .* by site", said(result))
    means = table.groupby(["arm", "site"]).y.mean()
    np.testing.assert_allclose(result.effects_by_environment.ratio, means[1] / means[0])


def test_a_site_where_the_arm_ends_all_events_differs_from_the_rest(tmp_path):
    terminal, *_ = written(analysed(falls([1, 1, 0, 1]), "y", "site"), tmp_path)
    assert re.search(r"rate ratio differs by .*: from below [\d.]+ where \w+ is 2", terminal)


def test_q_values_come_from_exact_p_values_and_no_difference_is_zero():
    arms = np.repeat(["placebo", "a", "b", "c", "d"], 12)
    result = analysed(
        pd.DataFrame({"arm": arms, "y": 1 * np.isin(range(60), [*range(12, 17), 24])})
    )
    effects = result.effects
    assert effects.p_value[0] == pytest.approx(stats.fisher_exact([[5, 7], [0, 12]]).pvalue)
    np.testing.assert_allclose(effects.q_value, stats.false_discovery_control(effects.p_value))
    assert list(effects.effect[2:]) == [0, 0] and "change 0 (" in said(result)
    assert len(result.warnings) == len(set(result.warnings))
