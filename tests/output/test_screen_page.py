"""The report of a screen, as a reader explores it."""

import re
import time
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest

import wvm
from tests.experiments.test_interventions import chain
from tests.output.test_report import browser  # noqa: F401
from wvm.analysis.claims import Claim, Concern, Effect, Estimate, Within
from wvm.analysis.results import Considered, TargetResult
from wvm.output import experiment_words, findings, procedure
from wvm.output.report.page import write_report
from wvm.screens.controls import Controls, Mocks, SourceCheck

HOSTILE = '</script><img src=x onerror=alert(1)> "it\'s"'
OFF_TARGET = Concern("off target", "warning", "'ID1' may be off target.", sources=("ID1",))


@pytest.fixture(scope="module")
def study():
    return wvm.find_graph(chain(), "label", intervened="auto")._study_result


@pytest.fixture
def show(browser, study, tmp_path):  # noqa: F811
    """Return a function that opens the page of some targets. No script may fail, or be injected."""
    page, faults = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append("dialog"), dialog.dismiss()))

    def opened(targets, **changes):
        write_report(replace(study, targets=targets, **changes), tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield opened
    page.close()
    assert not faults


def claim(source, p_value=1e-6, obstacles=("untried_mediator",), **more):
    size = Estimate(-1.0, -1.5, -0.5)
    effect = Effect(source, "", "control", False, 9, size, p_value, 0.01, -1.0, "", 9, 0, 9, 1)
    return Claim((source,), "experiment", p_value, obstacles, effect=replace(effect, **more))


def target(name, *claims, raised=()):
    return TargetResult(name, claims=claims, raised=raised, level=0.1, environment="stimulus")


def screen(others=12):
    """ID1 and ID2 are in a loop, ID1 also moves the others, and a drug is no target."""
    return [
        target("ID1", claim("ID2", 1e-30), claim(HOSTILE, 1e-9, ("shared_response",))),
        target("ID2", claim("ID1", 1e-200, ("loop",), through=("g0",))),
        target("g0", claim("ID1", 1e-5), raised=(OFF_TARGET,)),
        *(target(f"g{n}", claim("ID1", 1e-3)) for n in range(1, others)),
    ]


def picture(page, selector):
    return b64decode(page.locator(selector).first.get_attribute("src").split(",")[1]).decode()


def column(page, number, table="effects"):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_inner_texts()


def focus(page):
    return page.evaluate("document.activeElement.textContent")


@pytest.mark.parametrize("count", [5, 2000])
def test_a_figure_checks_the_experiments(show, count):
    sizes = np.linspace(-3, 0.2, count).tolist()
    own = [SourceCheck(f"s{x}", 9, 1, Estimate(x, x - 0.3, x + 0.3), 1.0) for x in sizes]
    controls = Controls((*own, SourceCheck("drug", 9, 1)), Mocks(5, True, 100, 60, 0.1))
    page = show(screen(), controls=controls)
    assert "own column" in picture(page, "#controls img")
    assert page.locator("#controls img").first.bounding_box()["height"] < 340
    assert "did not hold" in page.inner_text("#controls .box.warning")
    page = show(screen()[:1], controls=replace(controls, mocks=Mocks(5, True, 100, 9, 0.1)))
    assert "own column" not in picture(page, "img")
    assert "rate held" in page.inner_text("#controls") and not page.query_selector("#controls .box")


@pytest.mark.parametrize(("others", "figure"), [(12, "map"), (12, "network"), (60, "web")])
def test_a_figure_leads_to_a_gene_and_back(show, others, figure):
    page = show(screen(others))
    link = page.locator(f"#{figure} a[href='#target-2']").last
    for go_back in (page.go_back, lambda: page.click("#target-2 .back")):
        link.scroll_into_view_if_needed()
        top = page.evaluate("scrollY")
        link.locator("rect, circle").click()
        assert "of ID2" in focus(page) and page.is_visible("#target-2")
        assert "lowers: ID1 ⇄ loop" in page.inner_text("#target-2")
        go_back()
        page.wait_for_function(f"Math.abs(scrollY - {top}) < 2")
        assert link.evaluate("link => link === document.activeElement")


def test_a_source_that_is_no_target_has_a_section(show):
    page = show(screen())
    page.locator("#effects").get_by_text(HOSTILE).click()
    assert focus(page) == f"{HOSTILE} moves 1 target."
    assert "as many experiments do: ID1" in page.inner_text("details[open]")
    page.click("details[open] [data-name]")
    assert column(page, 1) == [HOSTILE]
    page.go_back()
    page.wait_for_function("document.querySelectorAll('#effects tbody tr').length == 15")


def test_a_search_is_held_to_a_column_and_survives_leaving(show):
    page = show(screen())
    page.fill("input[data-table=effects]", "id2")
    page.select_option("select[data-table=effects]", label="sources")
    assert column(page, 1) == ["ID2"]
    page.select_option("select[data-table=effects]", label="targets")
    page.locator("#effects tbody a").first.click()
    page.go_back()
    assert column(page, 1) == ["ID1"]
    page.goto("about:blank")
    page.go_back()
    assert column(page, 1) == ["ID1"] and page.input_value("input[data-table=effects]") == "id2"


def test_p_values_sort_by_their_size_and_the_focus_stays(show):
    page = show(screen(1))
    page.locator("#effects button", has_text="p-value").focus()
    page.keyboard.press("Enter")
    assert set(column(page, 6)) == {"< 0.0001"}
    assert column(page, 1) == ["ID1", "ID2", HOSTILE, "ID1"]
    page.keyboard.press("Enter")
    assert column(page, 1) == ["ID1", HOSTILE, "ID2", "ID1"] and focus(page) == "p-value"


@pytest.mark.parametrize("others", [1, 12, 60])
def test_loops_warnings_and_reasons_are_marked(show, others):
    page = show(screen(others))
    assert (column(page, 1, "loops"), column(page, 2, "loops")) == (["ID1"], ["ID2"])
    for place in ("#effects", "#targets", "#target-1", "#target-3"):
        assert page.locator(f"{place} .warned").count() == 1 + (place == "#targets")
    assert page.locator("#map title", has_text="off target").count() == 1
    if others == 60:
        assert page.locator("#web line.loop").count() == 2 and page.is_visible("#web .warned")
    else:
        assert "⚠" in picture(page, "#network img") and "loop" in picture(page, "#network img")
    rows = page.locator("#effects tbody tr").all_inner_texts()
    assert "specific" in rows[0] and "mediators: g0 (in a loop" in rows[0]
    assert "shared response" in rows[2] and "specific" not in rows[2]


@pytest.mark.parametrize("others", [1, 12])
def test_genes_go_by_their_symbols(show, study, others):
    page = show(screen(others), schema=replace(study.schema, symbols={"ID1": "SOX2"}))
    page.fill("input[data-table=effects]", "id1")
    page.select_option("select[data-table=effects]", label="targets")
    assert [text.split()[0] for text in column(page, 2)] == ["SOX2", "SOX2"]
    text = page.text_content("main")
    assert "SOX2 is ID1" in text and text.count("ID1") == 1 and "'SOX2' may be off" in text
    assert "SOX2" in picture(page, "#map img")


def test_folds_and_effects_that_vary(show):
    within = {f"EGF{x}": Within(Estimate(x, x - 1, x + 1), 4, 4) for x in (-3, 3)}
    varying = claim("drug", 0.9, ("not_shown",), by_environment=within, heterogeneity_p_value=1e-8)
    folds = [
        target(f"g{n}", claim("a", is_fold=True, ratio=Estimate(fold, 0, 1), q_value=0.002))
        for n, fold in enumerate([0.25, 0.0] * 6)
    ]
    page = show([target("y", varying), *folds])
    assert "\t0.25\t0\t1\t-2\t< 0.0001\t0.002\t" in page.inner_text("#effects")
    assert "undecided\tThe effect differs by stimulus" in page.inner_text("#varying")
    forest = picture(page, "#target-1 img")
    assert "within one stimulus" in forest and "site" not in forest


def test_closed_sections_and_long_tables_print(show):
    page = show(screen(300))
    assert len(column(page, 1)) == 200
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(column(page, 1)) == 303 and page.is_visible("#target-302")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert len(column(page, 1)) == 200 and not page.is_visible("#target-302")


@pytest.mark.slow
@pytest.mark.parametrize("sources", [1, 40])
def test_thousands_of_targets(show, sources, tmp_path):
    targets = [target(f"g{n}", *[claim(f"s{n % sources}")] * (n < 4000)) for n in range(6116)]
    start = time.process_time()
    page = show(targets)
    assert time.process_time() - start < 6 and (tmp_path / "report.html").stat().st_size < 8e6
    assert page.locator("#map, #web").count() == (0 if sources == 1 else 2)
    page.fill("input[data-table=effects]", '"g3999"')
    page.locator("#effects tbody a").last.click()
    assert "of g3999" in focus(page)
    page.wait_for_timeout(300)
    assert 0 < page.locator("#target-4000").bounding_box()["y"] < 900


def test_a_source_is_told_by_its_surely_largest_changes():
    folds = {"small": (0.5, 0.49, 0.51), "noisy": (40, 1.2, np.inf), "large": (0.05, 0.03, 0.08)}
    targets = [
        target(name, claim("a", is_fold=True, ratio=Estimate(*fold), estimate=estimate))
        for name, fold in folds.items()
        for estimate in [Estimate(*np.log(fold))]
    ]
    (line,) = findings.by_source(targets)
    assert line.startswith("Acting on a lowers 2 targets and raises 1: large (fold change 0.05)")
    assert line.index("small") < line.index("noisy")


@pytest.mark.parametrize(
    ("p_value", "words"),
    [(0.001, "effect differs"), (0.03, "no correction for other tests"), (0.2, "not shown")],
)
def test_a_subgroup_difference_is_worded_by_the_level_that_it_passes(p_value, words):
    within = {f"s{x}": Within(Estimate(x, x - 1, x + 1), 4, 4) for x in (-3, 3)}
    result = target("y", claim("drug", by_environment=within, heterogeneity_p_value=p_value))
    text = experiment_words.heterogeneity(result.effects[0], result)
    assert words in text and ("3.00 (2.00 to 4.00) where stimulus is s3" in text) == (
        p_value < 0.05
    )


def test_the_volcano_draws_each_effect_where_its_size_and_p_value_say(show):
    folds = {"up": (8, 1e-12), "down": (0.25, 1e-4)} | {f"g{n}": (1.1, 0.5) for n in range(9)}
    page = show(
        [
            target(name, claim("a", p_value, is_fold=True, ratio=Estimate(fold, 0, 9)))
            for name, (fold, p_value) in folds.items()
        ]
    )
    drawn = picture(page, "#volcano")
    assert all(text in drawn for text in ("raised (1)", "lowered (1)", "not shown (9)", ">up<"))
    idle, down, up = np.array(re.findall(r'd="M(\d+)\.0 (\d+)\.0m', drawn)[:3], float)
    sizes, digits = np.log2([1.1, 0.25, 8]), -np.log10([0.5, 1e-4, 1e-12])
    assert np.corrcoef([idle[0], down[0], up[0]], sizes)[0, 1] > 0.999
    assert np.corrcoef([idle[1], down[1], up[1]], digits)[0, 1] < -0.999


def test_every_target_with_a_warning_is_marked_and_has_a_next_step(show):
    drift = Concern("drift", "warning", "Most experiments move it.", "Name the batch.")
    unfit = Concern("subsets", "warning", "No subset fits.")
    warned = [target("d", claim("ID1"), raised=(drift,)), target("u", raised=(unfit,))]
    page = show([*screen(), *warned])
    assert [name for name in column(page, 1, "targets") if "⚠" in name] == ["g0 ⚠", "d ⚠", "u ⚠"]
    assert sum("⚠" in text for text in page.locator("summary").all_inner_texts()) == 3
    assert "d ⚠" in column(page, 2)
    steps = page.locator("#next").inner_text()
    assert "For d: Name the batch." in steps and "For u: Report this warning" in steps


def test_an_effect_with_a_large_q_value_is_under_no_false_discovery_rate(show, study):
    claims = claim("a", 0.02, ("not_shown",), q_value=0.67), Claim(("a",), "shortlist", 1e-4)
    spared = replace(target("y", *claims), considered=(Considered("a", ("a",)),))
    page = show([*screen(), spared])
    assert "No false discovery rate covers the 1 effect marked" in page.inner_text("main")
    assert page.locator("#effects td", has_text="direct, by other tests").count() == 1
    assert "No false discovery rate" not in show(screen()).inner_text("main")


@pytest.mark.parametrize("correction", ["none", "fdr"])
def test_the_methods_name_the_rule_that_set_the_level(correction):
    graph = wvm.find_graph(chain(), "label", intervened="auto", correction=correction)
    text = " ".join(procedure.paragraphs(graph._study_result, graph._study_result.targets))
    assert ("Bonferroni's correction allowed for the interventions" in text) == (
        correction != "fdr"
    )
    assert ("Hochberg's rule, which needed p below" in text) == (correction == "fdr")
