"""Units that several columns name, the questions about them, and copied rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import wvm
from tests.helpers import said
from wvm.cli.check_command import check
from wvm.settings import Settings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SPLIT = {"randomised": "water,variety", "adjust_for": "block"}


def grid(**levels):
    return pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)


def noise(table, rng, *columns):
    groups = table.groupby(list(columns)).ngroup()
    return rng.normal(size=groups.max() + 1)[groups]


def split_plot(effect=0.0, plot_noise=2.0, seed=0):
    rng = np.random.default_rng(seed)
    table = grid(block=range(1, 7), water=["dry", "wet"], variety=list("ABCDEF"))
    y = plot_noise * noise(table, rng, "block", "water") + rng.normal(size=len(table))
    return table.assign(y=y + effect * (table.water == "wet"))


def nested_plots():
    rng, table = np.random.default_rng(0), grid(site=list("abcdef"), plot=range(1, 5), k=range(6))
    table["arm"] = np.concatenate([rng.permutation([0, 0, 1, 1]) for _ in range(6)]).repeat(6)
    table["y"] = noise(table, rng, "site", "plot") + rng.normal(size=len(table))
    return table.drop(columns="k")


def blocks_in_sites():
    rng, table = np.random.default_rng(0), grid(site=list("abcd"), rep=[1, 2, 3], arm=[0, 1, 0, 1])
    return table.assign(y=2 * noise(table, rng, "site", "rep") + rng.normal(size=len(table)))


def analysed(table, site=None, **settings):
    return wvm.find_causes(table, "y", site, **{"resamples": 5, "compare": None} | settings)


def interval(result):
    return tuple(result.effects[["effect", "low", "high"]].iloc[0])


def is_warned(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize("subject", ["block,water", ["block", "water"], "block:water"])
def test_a_whole_plot_factor_gets_the_analysis_of_the_plots_means(subject):
    table = split_plot()
    means = table.groupby(["block", "water"], as_index=False).y.mean()
    fit, term = smf.ols("y ~ water + C(block)", means).fit(), "water[T.wet]"
    result = analysed(table, subject=subject, **SPLIT)
    assert interval(result) == pytest.approx((fit.params[term], *fit.conf_int(0.1).loc[term]))
    assert not is_warned(result, "whole plots")


def test_a_split_plot_is_asked_about_and_either_answer_settles_it():
    table = split_plot()
    means = table.groupby("water").y.transform("mean")
    table["y"] += 1.2 * (table.water == "wet") - means
    unasked = analysed(table, **SPLIT)
    assert is_warned(unasked, "set subject: block,water.") and "water" not in unasked.causes
    assert unasked.effects.reason[0] == "whole_plots"
    assert "wet may raise y" in said(unasked) and "effect in doubt" in said(unasked)
    assert "water" not in analysed(table, subject="block,water", **SPLIT).causes
    assert "water" in analysed(table, subject="block,water,variety", **SPLIT).causes


def test_an_effect_that_is_clear_between_whole_plots_stays_a_cause():
    result = analysed(split_plot(effect=20), **SPLIT)
    assert is_warned(result, "whole plots") and "water" in result.causes


@pytest.mark.parametrize("plot_noise", [0, 2])
def test_a_shuffled_factorial_is_asked_about_only_if_its_plots_differ(plot_noise):
    table = split_plot(plot_noise=plot_noise).sample(frac=1, random_state=0)
    assert is_warned(analysed(table, **SPLIT), "'water' given to whole plots") == bool(plot_noise)


def test_plots_within_sites_are_asked_about_and_match_unique_labels():
    table, given = nested_plots(), {"randomised": "arm", "adjust_for": "site"}
    unique = table.assign(plot=table.site + table["plot"].astype(str))
    nested = analysed(table, subject="site,plot", **given)
    assert interval(nested) == pytest.approx(interval(analysed(unique, subject="plot", **given)))
    assert not is_warned(nested, "afresh")
    assert is_warned(analysed(table, subject="plot", **given), "set subject: site,plot.")
    assert is_warned(analysed(table, **given), "Set subject: site,plot,")


def test_links_and_lags_follow_a_subject_of_two_columns():
    rng, table = np.random.default_rng(0), grid(site=list("abcd"), plot=[1, 2, 3], step=range(15))
    table["x"] = rng.normal(size=len(table))
    table["y"] = table.x + 3 * noise(table, rng, "site", "plot") + rng.normal(size=len(table))
    unique = table.assign(plot=table.site + table["plot"].astype(str))
    nested, plain = (
        analysed(each, "site", subject=subject, time="step", lags=1).links
        for each, subject in ((table, "site,plot"), (unique, "plot"))
    )
    pd.testing.assert_frame_equal(nested, plain)
    assert list(nested.predictor) == ["x"]
    assert is_warned(analysed(table, "site", subject="plot", exclude="step"), "subject: site,plot.")


@pytest.mark.parametrize("nested", ["site:rep", "environment:rep"])
def test_blocks_within_sites_match_least_squares(nested):
    table = blocks_in_sites()
    fit = smf.ols("y ~ arm + C(site):C(rep)", table).fit()
    result = analysed(table, "site", randomised="arm", adjust_for=nested)
    assert interval(result) == pytest.approx((fit.params.arm, *fit.conf_int(0.1).loc["arm"]))
    assert not is_warned(result, "afresh")


def test_recurring_blocks_are_asked_about_and_sex_is_not():
    table = blocks_in_sites()
    assert is_warned(
        analysed(table, "site", randomised="arm", adjust_for="rep"), "write site:rep for"
    )
    table = table.assign(sex=table.pop("rep") % 2)
    assert not is_warned(analysed(table, "site", randomised="arm", adjust_for="sex"), "afresh")


def test_a_real_name_with_a_colon_is_that_column():
    table = blocks_in_sites().assign(x=np.sin(np.arange(48)))
    renamed = table.rename(columns={"x": "site:rep"})
    for real, plain in [({"adjust_for": "site:rep"}, {"adjust_for": "x"}), ({}, {})]:
        found, expected = (
            interval(analysed(each, randomised="arm", subject="site,rep", **given))
            for each, given in ((renamed, real), (table, plain))
        )
        assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"adjust_for": "site:repp"}, "no column named 'repp'"),
        ({"adjust_for": "a:b"}, "named 'a:b'"),
        ({"adjust_for": ":"}, "named ':'"),
        ({"subject": "site,repp"}, "'subject'.*'repp'"),
        ({"adjust_for": "site:x"}, "most rows are alone"),
        ({"adjust_for": "site:arm"}, "both 'randomised' and 'adjust_for'"),
        ({"subject": "site,y"}, "cannot be a target"),
    ],
)
def test_a_faulty_nesting_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        analysed(blocks_in_sites().assign(x=np.sin(np.arange(48))), randomised="arm", **given)


def test_files_can_be_the_outer_label(tmp_path, capsys):
    for site, rows in nested_plots().groupby("site"):
        rows.drop(columns="site").to_csv(tmp_path / f"{site}.csv", index=False)
    given = {"data": sorted(map(str, tmp_path.glob("*.csv"))), "out": str(tmp_path / "out")}
    given |= {"target": "y", "randomised": "arm", "subject": "environment,plot"}
    check(Settings.parse(given))
    printed = capsys.readouterr().out
    assert "part of 'environment:plot'" in printed and "subject; values 'a:1', 'a:2'" in printed


def visits(rows=300):
    rng = np.random.default_rng(0)
    columns = {"arm": rng.integers(2, size=rows), "age": rng.integers(20, 80, rows)}
    return pd.DataFrame(columns | {"y": rng.normal(size=rows).round(3)})


def test_copied_rows_are_counted():
    table = visits()
    for copied, words in [([table] * 2, "600 of 900 rows"), ([table[:60]], "60 of 360 rows")]:
        stacked = pd.concat([table, *copied], ignore_index=True)
        assert is_warned(analysed(stacked, randomised="arm"), f"{words} are exact copies")


@pytest.mark.parametrize("cut", [np.round, lambda y: y > 2, lambda y: y * (y > 1)])
def test_rows_that_recur_by_chance_are_not_called_copies(cut):
    table = visits(2000)
    table["y"] = cut(table.y)
    assert table.duplicated().mean() > 0.5
    assert not is_warned(analysed(table, randomised="arm"), "copies")
