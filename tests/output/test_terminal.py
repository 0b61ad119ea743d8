"""The summary fits a screen, and no finding appears without its assumption."""

import re
from html import unescape

import numpy as np
import pandas as pd
import pytest

import wvm
from tests.helpers import said
from wvm.output.methods import write_methods
from wvm.output.report.page import write_report
from wvm.pipeline.results_folder import write_figures

SITE = np.repeat(np.arange(12), 60)


def observations(names, offsets=0.0):
    """Every column is shifted by the sites, and causes y. The sites may also move y directly."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({n: 2 * rng.normal(size=12)[SITE] + rng.normal(size=720) for n in names})
    y = table.sum(axis=1) + rng.normal(size=720) + offsets * rng.normal(size=12)[SITE]
    return table.assign(y=y, site=SITE)


def outputs(result, folder):
    result.write_report(folder / "report.html")
    write_methods(result._study_result, folder / "methods.md")
    texts = [(folder / name).read_text() for name in ("report.html", "methods.md")]
    return [said(result), *map(unescape, [result._repr_html_(), *texts])]


def test_many_long_names_and_warnings_fit_the_screen():
    names = [f"a measurement whose name is much too long for any table, number {n}" for n in "abcd"]
    table = observations([*names, *"efghijklmn"], offsets=1.0)
    for name in "efgh":
        table.loc[[3, 70], name] = -999
    result = wvm.find_causes(table, "y", "site", resamples=10)
    lines = str(result).splitlines()
    assert max(map(len, lines)) <= 100 and len(lines) <= 45
    assert len(result.warnings) > 3 == sum(line.startswith("Warning:") for line in lines)
    assert "More warnings or notes in the report" in said(result)


def test_a_cause_that_rests_on_before_says_so_in_its_sentence(tmp_path):
    result = wvm.find_causes(observations("a", 1.0), "y", "site", before="a", resamples=10)
    assert result.table.route[0] == "order"
    for text in outputs(result, tmp_path):
        assert "Direct cause of y: a (assuming that it comes before y, and that no hidden" in text


def test_several_targets_name_the_assumption_about_confounding(tmp_path):
    graph = wvm.find_graph(observations("ab"), "site", resamples=10, progress=False)
    assert len(graph.edges)
    texts = outputs(graph, tmp_path)
    assert all("no hidden common cause explains" in text for text in texts)
    doubts = texts[2].partition('<h2 id="doubts">')[2].partition("<h2")[0]
    assert "Confounding" in doubts


def test_a_failed_test_that_named_nothing_is_not_printed(tmp_path):
    table = observations("a", 3.0)
    table["a"] -= table.groupby("site").a.transform("mean")
    table["y"] += np.random.default_rng(1).normal(size=720) * (SITE % 3)
    result = wvm.find_causes(table, "y", "site", exposure="a", resamples=10, shortlist=False)
    (warning,) = [text for text in result.warnings if "model check failed" in text]
    printed, _, page, _ = outputs(result, tmp_path)
    assert "model check failed" not in printed
    assert warning in page.partition('<details class="notes">')[2]


@pytest.mark.parametrize("is_binary", [False, True])
def test_the_table_has_the_links_numbers_everywhere(is_binary, tmp_path):
    table = observations("ab", 1.0)
    table["y"] = (
        table.y / 3 + np.random.default_rng(1).logistic(size=720) > 0 if is_binary else table.y
    )
    result = wvm.find_causes(table, "y", "site", before="*", resamples=10)
    columns = ["ratio", "ratio_low", "ratio_high"] if is_binary else ["slope", "low", "high"]
    sizes = [
        "{:#.3g} ({:#.3g} to {:#.3g})".format(*row) for row in result.links[columns].to_numpy()
    ]
    forest = result.figures["y_effects"]._repr_svg_()
    for text in [*outputs(result, tmp_path), forest]:
        assert len(sizes) == 2 and all(size in text for size in sizes)


def test_a_figure_is_saved_and_the_contents_lead_to_headings(tmp_path):
    result = wvm.find_causes(observations("ab"), "y", "site", resamples=10)
    result.figures["y_residuals-without_a"].save(tmp_path / "a.svg")
    assert "without a" in (tmp_path / "a.svg").read_text()
    page = outputs(result, tmp_path)[2]
    listed = re.findall(r'<li><a href="#([\w-]+)">(.*?)</a>', page.partition("</nav>")[0])
    assert listed == re.findall(r'<h2 id="([\w-]+)">(.*?)</h2>', page)
    assert "residuals" in listed[0][1]


def test_the_answer_says_what_each_effect_is_adjusted_for(tmp_path):
    table = observations(["a", "later", "age"]).assign(batch=np.tile(list("pqr"), 240))
    result = wvm.find_causes(table, "y", "site", exposure="a", adjust_for="age,batch", resamples=10)
    for text in outputs(result, tmp_path):
        assert "adjusted for batch (as fixed effects); age (as numbers, allowing curves)" in text
        assert "The effects of such columns (later)" in text and "(defined by site)" in text


@pytest.mark.parametrize(("factor", "axes"), [(1, 1), (100, 2)])
def test_effects_in_unlike_units_do_not_share_an_axis(factor, axes):
    table = observations("ab")
    table["b"] *= factor
    result = wvm.find_causes(table, "y", "site", resamples=10)
    assert result.figures["y_effects"].svg.count(">0</text>") == axes
    # Within a site, each column has a unit of spread and of effect on y.
    scaled = re.findall(r"\b[ab] \+(\d(?:\.\d+)?)", said(result).partition("The units differ")[2])
    assert list(map(float, scaled)) == pytest.approx([1, 1] * (axes == 2), abs=0.1)


def test_a_run_can_write_the_forest_plots_of_several_targets(tmp_path):
    table = observations("ab").assign(ill=lambda table: table.y + table.b > 0)
    table["ill"] ^= np.random.default_rng(1).random(720) < 0.1
    graph = wvm.find_graph(table, "site", target="y,ill", resamples=10, progress=False)
    pictures = write_report(graph._study_result, tmp_path / "report.html").pictures
    write_figures(pictures, tmp_path / "figures/by-name", tmp_path / "staging")
    assert len(list(tmp_path.glob("figures/leading-effects*.svg"))) == 2


def test_effects_on_different_targets_are_not_ranked_by_standard_deviations(tmp_path):
    table = observations("ab")
    table["b"] *= 100
    graph = wvm.find_graph(table, "site", resamples=10, progress=False)
    printed, _, page, _ = outputs(graph, tmp_path)
    assert "b, per unit → y" in printed and "The units differ" not in printed
    assert "The units differ" not in page.partition('<details class="target">')[0]
