"""A trial's unit of replication, its guesses, its small counts, and what a journal prints."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import wvm
from benchmarks import idle_arms
from tests.helpers import ROOT, said
from tests.sequential import sequential_verdict
from wvm.output.methods import write_methods

TRIALS = ROOT.parent / "shared/data/trials"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def analysed(table, target="y", site=None, **settings):
    others = table.drop(columns=[target, site], errors="ignore")
    given = {"randomised": "arm", "resamples": 20} | settings
    return wvm.find_causes(others, table[target], table.get(site), **given)


def effect_of(table, *words, **settings):
    (effect,) = analysed(table, *words, **settings).effects.itertuples()
    return effect


def drawn(design, seed=0):
    return idle_arms.DESIGNS[design][1](np.random.default_rng(seed))


def two_arms(rows=400, seed=0):
    rng = np.random.default_rng(seed)
    return rng, pd.DataFrame({"arm": rng.permutation(rows) % 2, "site": np.arange(rows) % 4})


def survival():
    rng, table = two_arms()
    ends, censored = rng.exponential(1 + table.arm), rng.exponential(2, len(table))
    return table.assign(y=np.minimum(ends, censored), died=1 * (ends < censored))


@pytest.mark.parametrize("design", ["twelve", "excluded", "heavy_users", "users_in_both"])
def test_groups_that_share_their_arm_are_the_replicates(design):
    table, settings = drawn(design)
    unit = table.columns[0]
    found, declared = effect_of(table, **settings), effect_of(table, subject=unit)
    assert (found.low, found.high) == pytest.approx((declared.low, declared.high))
    warned = any("more than one treatment" in text for text in analysed(table).warnings)
    assert warned == (design == "users_in_both")


def test_equal_clusters_give_the_t_test_of_their_means():
    table, _ = drawn("twelve")
    means = table.groupby(["arm", "school"]).y.mean()
    effect = effect_of(table)
    expected = stats.ttest_ind(means[1], means[0]).confidence_interval(0.9)
    assert (effect.low, effect.high) == pytest.approx(expected)


def test_the_clusters_own_covariates_cost_their_freedom():
    table, settings = drawn("covariates")
    expected = smf.ols("y ~ arm + z0 + z1 + z2 + z3", table.groupby("clinic").mean()).fit()
    low, high = expected.conf_int(0.1).loc["arm"]
    effect = effect_of(table, **settings)
    assert effect.effect == pytest.approx(expected.params["arm"])
    assert effect.low <= low + 1e-9 and effect.high >= high - 1e-9


@pytest.mark.parametrize("size", [2, 10])
def test_numbered_blocks_are_categories_however_many(size):
    rng, block = np.random.default_rng(0), np.repeat(np.arange(80), size)
    table = pd.DataFrame({"k": block, "arm": np.arange(len(block)) % 2})
    table["y"] = 3 * rng.normal(size=80)[block] + table.arm + rng.normal(size=len(block))
    expected = smf.ols("y ~ arm + C(k)", table).fit().conf_int(0.1).loc["arm"]
    effect = effect_of(table, adjust_for="k")
    assert (effect.low, effect.high) == pytest.approx(tuple(expected), abs=0.01)


@pytest.mark.parametrize(
    ("design", "words"),
    [("wedge_unadjusted", "set adjust_for: period"), ("totals", "a total over its 'visitors'")],
)
def test_a_design_that_makes_an_effect_is_the_first_warning(design, words):
    table, settings = drawn(design)
    assert words in analysed(table, **settings).warnings[0]


def test_an_outcome_of_two_even_values_is_no_sign_of_imbalance():
    rng, table = two_arms()
    table = table.assign(y=table.arm + rng.normal(size=400)).drop(columns="site")
    assert not analysed(table.assign(improved=table.y > table.y.median())).warnings


def test_a_table_of_frequencies_is_asked_about():
    cells = pd.MultiIndex.from_product([[0, 1], ["no", "yes"], list("abcd")])
    table = cells.to_frame(index=False, name=["arm", "y", "ward"]).assign(n=np.arange(16) ** 2)
    assert "Does 'n' count rows?" in analysed(table).warnings[0]


@pytest.mark.parametrize("name", ["CNSR", "OSCNSR", "alive", "survived", "is_active"])
def test_a_flag_that_may_mean_no_event_is_asked_about_with_its_counts(name):
    table = survival()
    flipped = table.drop(columns="died").assign(**{name: 1 - table.died})
    with pytest.raises(ValueError, match=f"'0' in {table.died.sum()} rows.*{name}=VALUE"):
        analysed(flipped, event=name)
    assert effect_of(flipped, event=f"{name}=0").ratio == effect_of(table, event="died").ratio


def test_a_guessed_event_is_told_first_and_a_blank_beside_y_is_a_no():
    table = survival()
    flagged = table.assign(died=table.died.map({1: "Y"}))
    assert effect_of(flagged, event="died").ratio == effect_of(table, event="died").ratio
    warning = analysed(table.assign(died=2 - table.died), event="died").warnings[0]
    assert f"'died' is '2' for an event ({(1 - table.died).sum()} rows)" in warning


def test_copies_of_the_arm_are_set_aside():
    table = survival()
    copied = table.assign(TRTA=table.arm.map({0: "PBO", 1: "DRUG"}), TRTAN=54 * table.arm)
    expected = effect_of(table, "y", "site", event="died")
    for arms in ("arm", ["arm", "TRTA"]):
        effect = effect_of(copied, "y", "site", event="died", randomised=arms)
        assert (effect.ratio, effect.status) == (expected.ratio, "direct")


@pytest.mark.parametrize(
    "steps",
    [
        ["15 minutes", "30 minutes", "1 hour", "3 hours"],
        ["Disagree", "Somewhat disagree", "Neither agree nor disagree", "Somewhat agree"],
    ],
)
def test_a_worded_scale_has_its_own_order(steps):
    rng, table = two_arms()
    table["y"] = np.digitize(table.arm + rng.normal(size=400), [-0.5, 0.5, 1.5])
    worded = effect_of(table.assign(y=np.take(steps, table.y)))
    assert worded.effect == pytest.approx(table.groupby("arm").y.mean().diff()[1])


def test_bands_whose_units_do_not_compare_are_refused():
    _, table = two_arms()
    with pytest.raises(ValueError, match="declare their order"):
        analysed(table.assign(y=np.resize(["1 hour", "5 km", "2 days"], 400)))


def test_a_gap_in_a_baseline_drops_nobody():
    rng, table = two_arms()
    table["earlier"] = rng.normal(size=400)
    table["y"] = table.arm + table.earlier + rng.normal(size=400)
    table.loc[::3, "earlier"] = np.nan
    filled = table.assign(gap=table.earlier.isna()).fillna(0)
    effect = effect_of(table, adjust_for="earlier")
    assert effect.rows + effect.reference_rows == 400
    assert effect.effect == pytest.approx(
        smf.ols("y ~ arm + earlier + gap", filled).fit().params.arm
    )


@pytest.mark.parametrize("cells", [(3, 0, 0, 3), (1, 9, 7, 3), (0, 40, 4, 36), (2, 0, 1, 1)])
def test_small_counts_get_fishers_test_and_an_interval_that_agrees(cells, tmp_path):
    table = pd.DataFrame({"arm": np.repeat([1, 1, 0, 0], cells), "y": np.repeat([1, 0] * 2, cells)})
    result = analysed(table)
    (effect,) = result.effects.itertuples()
    assert effect.p_value == pytest.approx(
        stats.fisher_exact(np.reshape(cells, (2, 2))).pvalue, rel=1e-6, abs=0
    )
    assert effect.high - effect.low > 0.1
    assert (effect.low <= 0 <= effect.high) == (effect.p_value >= 0.1)
    result.write_report(tmp_path / "report.html")


def test_an_arm_without_events_has_a_bound():
    table = survival()
    result = analysed(table.assign(died=table.died * (1 - table.arm)), event="died")
    (effect,) = result.effects.itertuples()
    assert effect.ratio == effect.ratio_low == 0 < effect.ratio_high < 0.1 and result.upstream
    assert any("has no events" in text for text in result.warnings)


def test_an_arm_of_one_row_is_asked_about_and_reported(tmp_path):
    rng, table = two_arms()
    table = table.assign(arm=table.arm.map({0: "placebo", 1: "drug"}), y=rng.normal(size=400))
    table.loc[0, "arm"] = "drgu"
    result = analysed(table, "y", "site")
    assert list(result.effects.effect.isna()) == [True, False] and "slip" in result.warnings[0]
    result.write_report(tmp_path / "report.html")


def test_an_empty_environment_column_is_named():
    table = survival().assign(site=np.nan)
    with pytest.raises(ValueError, match="'site' is empty"):
        analysed(table, "y", "site")


@pytest.mark.parametrize("outcome", ["binary", "count", "ordinal"])
def test_ratios_are_statsmodels(outcome):
    rng, table = two_arms(1000)
    level = 0.5 * table.arm + 0.2 * table.site
    table["y"] = {
        "binary": 1 * (rng.random(1000) < 0.15 * np.exp(level)),
        "count": rng.negative_binomial(2, 2 / (2 + np.exp(level))),
        "ordinal": np.digitize(level + rng.logistic(size=1000), [-1, 0.5, 2]),
    }[outcome]
    terms = pd.get_dummies(table[["arm", "site"]], columns=["site"], drop_first=True, dtype=float)
    if outcome == "ordinal":
        expected = OrderedModel(table.y, terms, distr="logit").fit(method="bfgs", disp=0)
    else:
        model = sm.GLM(table.y, sm.add_constant(terms), sm.families.Poisson())
        expected = model.fit(cov_type="HC1")
    logs = [expected.params["arm"], *expected.conf_int(0.1).loc["arm"]]
    effect = effect_of(table, "y", "site", outcome=outcome)
    # The odds ratio is conditioned on the sites, where statsmodels gives each a coefficient.
    found = [effect.ratio, effect.ratio_low, effect.ratio_high]
    np.testing.assert_allclose(found, np.exp(logs), 0.02 if outcome == "ordinal" else 2e-3)


def test_the_terminal_the_page_and_the_methods_give_each_arms_counts(tmp_path):
    cells = [153, 9567, 242, 9473]
    table = pd.DataFrame({"arm": np.repeat([1, 1, 0, 0], cells), "y": np.repeat([1, 0] * 2, cells)})
    result = analysed(table.sample(frac=1, random_state=0))
    result.write_report(tmp_path / "report.html")
    write_methods(result._study_result, tmp_path / "methods.md")
    page, methods = ((tmp_path / name).read_text() for name in ("report.html", "methods.md"))
    for text in (said(result), page, methods):
        assert "153 of 9,720 (1.6%) against 242 of 9,715 (2.5%)" in text
        assert "0.917 percentage points fewer" in text and "0.632 (" in text
        assert "risk ratio" in text.lower()
    assert "What does arm do to y?" in page and "directly" not in page


def test_heterogeneity_is_the_test_of_an_interaction():
    rng, table = two_arms(4000)
    table["y"] = 0.06 * table.arm * table.site + rng.normal(size=4000)
    models = (smf.ols(f"y ~ arm {join} C(site)", table).fit() for join in "+*")
    result = analysed(table, "y", "site")
    expected = sm.stats.anova_lm(*models)["Pr(>F)"][1]
    assert result.effects.heterogeneity_p_value[0] == pytest.approx(expected, rel=0.25, abs=0)
    means = table.groupby(["arm", "site"]).y.mean()
    np.testing.assert_allclose(result.effects_by_environment.effect, means[1] - means[0])


def test_a_dose_gets_its_curve(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"arm": np.repeat([0.0, 50, 100, 150, 200], 40)})
    result = analysed(table.assign(y=-(((table.arm - 140) / 50) ** 2) + rng.normal(0, 0.3, 200)))
    assert "is curved (p < 0.0001), and levels off or turns near 14" in said(result)
    result.write_report(tmp_path / "report.html")
    assert "The response to arm" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("design", idle_arms.DESIGNS)
def test_an_idle_arm_is_named_as_rarely_as_promised(design):
    unwarned = runs = 0
    while not (verdict := sequential_verdict(unwarned, runs)):
        unwarned += idle_arms.counts(design, range(runs, runs + 1))[1]
        runs += 1
    print(f"{design}: named with no warning in {unwarned} of {runs} runs")
    assert verdict == "kept"


@pytest.mark.skipif(not TRIALS.exists(), reason=f"no trials at {TRIALS}")
def test_five_real_trials():
    def real(name, target, *words, **settings):
        table = pd.read_parquet(TRIALS / f"{name}.parquet")
        if name == "licorice":
            table[target] = table[target].clip(upper=1)
        return analysed(table, target, *words, alpha=0.05, **settings)

    def ratios(result):
        return result.effects[["ratio", "ratio_low", "ratio_high"]].iloc[-1]

    depression = real("btheb", "bdi.2m", randomised="treatment", adjust_for="bdi.pre")
    assert depression.effects.effect[0] == pytest.approx(-3.95, abs=0.005)
    pain = real("licorice", "pacu30min_throatPain", randomised="treat")
    np.testing.assert_allclose(ratios(pain), [0.52, 0.33, 0.81], atol=0.01)
    lungs = real("strep", "rad_num", outcome="ordinal")
    np.testing.assert_allclose(ratios(lungs), [5.4, 2.6, 11.3], rtol=0.015)
    colon = real("colon", "time", "sex", randomised="rx", event="status", controls="Obs")
    by_sex = np.exp(colon.effects_by_environment.query("arm == 'Lev+5FU'").effect)
    found = [ratios(colon).ratio, *by_sex, colon.effects.heterogeneity_p_value[1]]
    np.testing.assert_allclose(found, [0.69, 0.86, 0.52, 0.04], atol=0.006)
    assert "turns near 186" in str(real("nitrogen", "yield", "site", randomised="nitro"))
