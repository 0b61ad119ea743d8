"""What every output says of the dropped rows, the time, the subjects and the lags."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import wvm
from tests.helpers import said
from wvm import spelling
from wvm.output.methods import write_methods
from wvm.output.tables import write_summary

SITES, DAYS = 8, 60


@pytest.fixture
def table():
    """Return daily series at sites, in which x acts by 1 on the day and by 2 on the next day."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(SITES, DAYS + 1)) + rng.normal(size=(SITES, 1))
    y = x[:, 1:] + 2 * x[:, :-1] + rng.normal(size=(SITES, DAYS))
    days = np.tile(pd.date_range("2020-01-01", periods=DAYS), SITES)
    sites = np.repeat([f"s{site}" for site in range(SITES)], DAYS)
    return pd.DataFrame({"site": sites, "date": days, "x": x[:, 1:].ravel(), "y": y.ravel()})


def analysed(table, environment="site", **settings):
    columns = table.drop(columns=["y", environment])
    return wvm.find_causes(columns, table.y, table[environment], before=["x"], **settings)


def methods_of(result, tmp_path):
    write_methods(result._study_result, tmp_path / "methods.md")
    return (tmp_path / "methods.md").read_text()


def test_every_output_counts_the_links_rows_and_says_why_others_were_dropped(table, tmp_path):
    table = table.iloc[: 7 * DAYS + 4].copy()  # The last site has three rows with a past.
    table.loc[10, "x"] = np.nan
    result = analysed(table, lags=1)
    losses = (
        "Of 424 rows, the links dropped 1 for having an empty cell in 'x', and 9 for lacking the "
        "earlier values that the lags need, and 3 for being in environments of under 5 usable rows"
    )
    methods = methods_of(result, tmp_path)
    assert "in 411 rows from 7 environments" in methods and "a table of 424 rows" in methods
    assert "From 411 rows in 7 environments" in said(result)
    for text in (methods, said(result), " ".join(result.warnings)):
        assert losses in text
    write_summary(result._study_result, tmp_path / "summary.json")
    summary = json.loads((tmp_path / "summary.json").read_text())["targets"]["y"]
    assert (summary["rows"], summary["time"]) == (411, "date")
    assert summary["dropped_rows"] == {f"s{k}": 1 for k in range(SITES)} | {"s0": 3, "s7": 4}


def test_two_counts_of_rows_are_told_apart(table):
    result = analysed(table.iloc[: 7 * DAYS + 4], time="none")
    assert re.search(r"From 420 rows in 7 environments \(.*\), with 4 more dropped", said(result))
    assert "Of 424 rows, the links dropped 4" in said(result)


def test_each_lag_is_given_and_they_sum_to_the_slope(table, tmp_path):
    result = analysed(table, lags=1)
    lags = result.links_by_level
    assert lags.lag.tolist() == [0, 1]
    assert lags.slope.tolist() == pytest.approx([1, 2], abs=0.2)
    assert lags.slope.sum() == pytest.approx(result.links.slope.iloc[0])
    assert "lags 0 to 1 together" in said(result)
    for text in (said(result), methods_of(result, tmp_path)):
        assert "lags 0 to 1" in text and "lag 1: +" in text


def test_a_category_s_sum_has_no_lag(table):
    result = analysed(table.assign(x=np.where(table.x > 0, "wet", "dry")), lags=1)
    levels = result.links_by_level
    assert levels.lag.isna().tolist() == [False, False, True]
    assert levels.slope[:2].sum() == pytest.approx(levels.slope[2])


def test_only_the_cycles_and_clusters_that_were_used_are_claimed(table, tmp_path):
    methods = methods_of(analysed(table), tmp_path)
    assert "the time, date, by a smooth trend, weekly cycles and a drift in each" in methods
    assert "clustered by environment" in methods and "had a fixed effect" not in methods

    by_week = table.assign(week=table.date.dt.dayofyear // 7)
    methods = methods_of(analysed(by_week, "week", subject="site", time="none"), tmp_path)
    assert "Each site had a fixed effect; errors were clustered by site." in methods
    assert "the time" not in methods.split("# Results")[0]


def test_the_report_gives_each_lag_and_the_rows_of_the_links(table, tmp_path):
    result = analysed(table, lags=1)
    result.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for slope in result.links_by_level.slope:
        assert f'<td class="number">+{spelling.digits(slope)} (' in page
    assert "From 472 rows" in page and '<td>s0</td><td class="number">59</td>' in page
