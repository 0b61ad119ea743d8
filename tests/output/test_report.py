import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import wvm
from tests.experiments.test_interventions import chain
from tests.helpers import find, study_frame
from tests.paper.test_thresholds import shifted_target
from wvm.analysis.claims import Claim
from wvm.analysis.results import Considered
from wvm.output.report.invariance_figures import measured
from wvm.output.report.page import write_report
from wvm.output.study_result import StudyResult

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
HOSTILE = "<img src=x onerror=alert(1)> $\\x$ 遺伝子"


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


def opened(browser, path, width):
    page = browser.new_page(viewport={"width": width, "height": 900})
    events = []
    page.on("request", lambda request: events.append(request.url))
    page.on("dialog", lambda dialog: (events.append("dialog"), dialog.dismiss()))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert events == [path.as_uri()]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return page


@pytest.mark.parametrize("width", [1200, 360])
def test_the_page_is_whole_and_names_stay_text(browser, width, tmp_path):
    frame = study_frame().rename(columns={"a": HOSTILE}).replace({"s1": "_" + HOSTILE})
    find(frame, intervals=True).write_report(tmp_path / "report.html")
    page = opened(browser, tmp_path / "report.html", width)
    assert HOSTILE in page.inner_text(".answer")
    # The forest, why (2), the statistics, the environments, and four for each link.
    assert page.locator("img").count() == 5 + 3 * 4
    assert page.locator("img").first.bounding_box()["y"] < {1200: 500, 360: 640}[width]
    assert page.locator("table.results tr.cause").count() == 2
    assert "does not prove" in page.inner_text("main")
    assert "not a cause" not in page.inner_text("main")


def test_a_failed_model_check_is_the_first_warning(browser, tmp_path):
    find(shifted_target(), rogue="keep", remedies=False).write_report(tmp_path / "report.html")
    first = opened(browser, tmp_path / "report.html", 360).locator("div.box p").first.text_content()
    assert first.startswith("The model check failed") and "most in 's3'." in first


def test_finding_nothing_comes_with_advice(tmp_path):
    find(study_frame().assign(site=np.arange(1000) % 3)).write_report(tmp_path / "report.html")
    assert "differ too little" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_six_hundred_targets(browser, tmp_path):
    rng, one = np.random.default_rng(0), find(study_frame())._study_result

    def findings(number):
        causes = [f"gene{cause}" for cause in rng.choice(700, rng.poisson(1.5), replace=False)]
        return [cause for cause in causes if cause != f"gene{number}"]

    def result(target, causes):
        considered = tuple(Considered(name, (name,), compared=True) for name in causes)
        claims = tuple(Claim((name,), "shortlist", 0.09 * rng.random() ** 9) for name in causes)
        return replace(one.targets[0], target=target, considered=considered, claims=claims)

    results = [result(f"gene{number}", findings(number)) for number in range(1, 600)]
    first = result(HOSTILE, sorted({*findings(1), *findings(2), "gene1"}))
    outcome = StudyResult(one.settings, one.schema, one.roles, [first, *results])
    write_report(outcome, tmp_path / "report.html")
    page = opened(browser, tmp_path / "report.html", 360)
    assert page.locator("details.target").count() == 600
    edges = outcome.edges()
    assert page.locator("#web line").count() == len(edges)
    assert (tmp_path / "report.html").stat().st_size < 3e6

    page.reload()
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = false)")
    page.fill("input[data-table=edges]", "GENE12")
    matching = [(t, row) for t, row in edges if "gene12" in f"{t} {row.predictor}"]
    assert page.locator("#edges tbody tr:visible").count() == len(matching)
    page.locator("#edges th button").nth(2).dblclick()
    texts = page.locator("#edges tbody tr:visible td:nth-child(3)").all_inner_texts()
    shown = [float(text.removeprefix("<")) for text in texts]
    assert shown == sorted(shown, reverse=True)
    target = page.locator("#edges tbody tr:visible td:nth-child(2) a").first
    target.click()
    assert f"of {target.inner_text()}:" in page.inner_text("details[open] summary")


def page_of(frame, tmp_path, **settings):
    find(frame, **settings).write_report(tmp_path / "report.html")
    return (tmp_path / "report.html").read_text()


def test_a_rogue_environment_is_the_first_warning(browser, tmp_path):
    page_of(shifted_target(), tmp_path)
    first = opened(browser, tmp_path / "report.html", 360).locator("h2 ~ .box").first.inner_text()
    assert first.startswith("Set aside as rogue") and "'s3' shifts it by +" in first


def test_advice_fits_a_model_that_fails(tmp_path):
    frame = study_frame()
    offsets = frame.site.str[1].astype(int) * 7 % 10
    page = page_of(
        frame.assign(y=frame.y + offsets, child=frame.child + offsets), tmp_path, remedies=False
    )
    assert "The model check failed" in page and "act on the target itself" in page
    assert "too alike" not in page and "combine: true" not in page


def test_the_best_guess_is_marked_and_says_what_to_change(tmp_path):
    page = page_of(study_frame(rows=600, sites=1).assign(site=np.arange(600) % 4), tmp_path)
    assert "Best guess, with no guarantee" in page and "add environments that differ" in page
    assert "differ too little" in page


@pytest.mark.parametrize("width", [1200, 360])
def test_a_trial_leads_with_its_effects_and_arms_stay_text(browser, width, tmp_path):
    frame = study_frame()
    treated = np.random.default_rng(0).random(len(frame)) < 0.5
    frame = frame.assign(arm=np.where(treated, HOSTILE, "placebo"), y=frame.y + 2 * treated)
    page_of(frame, tmp_path, randomised="arm")
    page = opened(browser, tmp_path / "report.html", width)
    assert f"arm: {HOSTILE} against placebo" in page.inner_text("main")
    assert page.locator("details.sites img").count() == 1


def test_a_screen_has_a_map_and_tells_the_kinds_of_effect_apart(browser, tmp_path):
    table = chain().replace({"c": HOSTILE}).rename(columns={"c": HOSTILE})
    graph = wvm.find_graph(table, "label", intervened="auto", alpha=0.01)
    graph.write_report(tmp_path / "report.html")
    page = opened(browser, tmp_path / "report.html", 360)
    rows = page.locator("#effects tbody tr").all_inner_texts()
    assert any(row.startswith("b\ty\t") and "\tdirect" in row for row in rows)
    assert any(row.startswith(HOSTILE) and "no known mediator" in row for row in rows)


def test_only_what_was_measured_is_drawn_and_the_page_prints_whole(browser, tmp_path):
    frame = study_frame().assign(idle=np.random.default_rng(1).normal(size=1000))
    result = find(frame)
    assert [row.predictor for row in measured(list(result._result.rows))] == result.causes
    result.write_report(tmp_path / "report.html")
    page = browser.new_page(viewport={"width": 680, "height": 900})
    page.goto((tmp_path / "report.html").as_uri())
    assert not page.get_by_text("resamples", exact=True).is_visible()
    page.emulate_media(media="print")
    assert page.get_by_text("resamples", exact=True).evaluate("cell => cell.checkVisibility()")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680


def test_the_page_says_why_each_column_was_not_named(browser, tmp_path):
    table = chain()
    result = wvm.find_causes(
        table[list("abcde")], table.y, table.label, intervened="auto", alpha=0.01
    )
    result.write_report(tmp_path / "report.html")
    page = opened(browser, tmp_path / "report.html", 900)
    why = {item[0]: item for item in page.locator(".unnamed li").all_inner_texts()}
    assert set(why) == set("abcde") - set(result.causes)
    assert "perhaps not directly (not ruled out as mediators: b" in why["a"]
    assert "not shown to move the target" in why["e"]
