"""What a user reads of the links: their sentences, their two detailed tables, and methods.md."""

from typing import get_args

import numpy as np
import pandas as pd
import pytest

import wvm
from tests.helpers import said
from wvm import spelling
from wvm.analysis.claims import Doubt, Link, LinkReason
from wvm.output import link_words, reasons
from wvm.output.methods import write_methods


@pytest.fixture(scope="module")
def table():
    """Return sites that shift a dose. A belt lowers the odds of harm, and soils differ in yield."""
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(10), 400)
    dose, idle, noise = rng.normal(size=(3, len(site)))
    dose += rng.normal(size=10)[site]
    belt, soil = rng.choice(["belted", "none"], len(site)), rng.choice(["a", "b", "c"], len(site))
    harmed = rng.random(len(site)) < 1 / (1 + np.exp(1 + (belt == "belted")))
    crop = 2 * dose + 0.15 * (soil == "b") + (soil == "c") + noise
    columns = {"dose": dose, "idle": idle, "belt": belt, "soil": soil, "crop": crop}
    return pd.DataFrame(columns).assign(site=site, harmed=np.where(harmed, "yes", "no"))


def analysed(table, target, **settings):
    columns = table[["dose", "idle", "belt", "soil"]]
    return wvm.find_causes(columns, table[target], table.site, **settings)


def test_an_exposure_leads_with_its_odds_ratio_in_every_text(table, tmp_path):
    result = analysed(table, "harmed", exposure="belt")
    belt = result.links.iloc[0]
    assert belt.ratio_low < np.exp(-1) < belt.ratio_high
    ratio, low, high = map(spelling.digits, belt[["ratio", "ratio_low", "ratio_high"]])
    opening = f"belt, belted against none: odds ratio {ratio} ({low} to {high}) for harmed = yes"
    assert said(result).startswith(f"{opening}, lower in 10 of 10 environments. It is ")
    assert "of the variance left in both belt and harmed" in said(result)
    write_methods(result._study_result, tmp_path / "methods.md")
    methods = (tmp_path / "methods.md").read_text()
    assert f"# Results\n\n{opening}" in methods
    assert "logistic regression" in methods and "Higgins, J. P. T." in methods


def test_an_idle_exposure_comes_before_a_cause_which_states_its_assumption(table):
    result = analysed(table, "crop", exposure="idle", before=["dose"])
    first, second = said(result).split("Direct cause of crop: dose (assuming")
    assert first.startswith("idle, per unit: a change of") and "not replicated" in first
    assert "no hidden common cause" in second


def test_an_exposure_without_an_estimate_is_still_answered(table):
    result = analysed(table[table.site < 2], "crop", exposure="dose")
    assert said(result).startswith("dose has no estimate for crop. Links need 3 environments")


def test_the_tables_give_each_level_and_each_environment(table):
    graph = wvm.find_graph(table.drop(columns="harmed"), "site", target="crop", exposure="soil")
    levels = graph.links_by_level.query("predictor == 'soil'")
    truth = pd.Series({"a": 0, "b": 0.15, "c": 1})
    expected = truth[levels.level].to_numpy() - truth[levels.reference].to_numpy()
    np.testing.assert_allclose(levels.slope, expected, atol=0.12)
    assert len(levels) == 2 and set(levels.lag) == {0}
    assert all(spelling.number(slope) in said(graph).splitlines()[0] for slope in levels.slope)

    assert set(graph.links_by_environment.environment) == set(range(10))
    doses = analysed(table, "crop", before=["dose", "soil"]).links_by_environment
    doses = doses.query("predictor == 'dose'")
    assert list(doses.environment) == list(range(10)) and set(doses.rows) == {400}
    slopes = [np.polyfit(rows.dose, rows.crop, 1)[0] for _, rows in table.groupby("site")]
    np.testing.assert_allclose(doses.slope, slopes, atol=0.07)


def test_every_reason_has_words():
    links = [Link("x", ("x",), 0.1, 0.1, reason=code) for code in get_args(LinkReason) if code]
    assert len({link_words.obstacle(link) for link in links} - {""}) == len(links)
    assert set(get_args(Doubt)) <= set(reasons._REASONS)
