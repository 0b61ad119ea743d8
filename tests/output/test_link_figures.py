"""A link's figures are read back from their SVG, and compared with the numbers that were tested."""

import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest

import wvm
from wvm.analysis.claims import Estimate, Level, Link, Within
from wvm.analysis.results import Linkage, TargetResult
from wvm.output.report import link_figures
from wvm.output.report.canvas import BLUE

ODDS = TargetResult("y", linkage=Linkage(outcome="binary"))


@pytest.fixture(scope="module")
def found():
    """x causes y, `proxy` only shares a hidden cause with y, and `idle` is noise."""
    rng, site = np.random.default_rng(0), np.repeat(np.arange(16), 100)
    x, proxy, idle, y = rng.normal(size=(4, len(site)))
    hidden = 2 * rng.normal(size=len(site))
    x, proxy = x + rng.normal(0, 2, 16)[site], proxy + hidden + rng.normal(0, 3, 16)[site]
    table = pd.DataFrame({"x": x, "proxy": proxy, "idle": idle, "y": x + hidden + y, "site": site})
    return wvm.find_causes(table, "y", "site", before="*", exposure="idle")


def link_of(found, name):
    (result,) = found._study_result.targets
    return next(link for link in result.links if link.predictor == name), result


def marks(svg, colour):
    """Return the places of the dots and diamonds of one colour."""
    pattern = rf'd="M([\d.]+) ([\d.]+)m-[\d.]+ 0[al][^"]*" stroke="{colour}"'
    return np.array(re.findall(pattern, svg), float)


def line(svg, colour):
    steps = re.search(rf'd="M([\d. L]+)" stroke="{colour}"', svg)[1]
    return np.array([point.split() for point in steps.split("L")], float)


def odds_link(count):
    multipliers = {
        f"site{k}": Within(Estimate(value, value - 0.2, value + 0.2), 50, None)
        for k, value in enumerate(np.linspace(0.5, 2, count))
    }
    sizes = {
        "slope": Estimate(-0.1, -0.2, -0.05),
        "log_ratio": Estimate(*np.log([0.25, 0.2, 0.3125])),
    }
    return Link("x", ("x",), 0.1, 0.1, multipliers=multipliers, **sizes)


@pytest.mark.parametrize(
    ("name", "slope", "verdict"),
    [("x", 1, "The means confirm the link"), ("proxy", 0, "The means refute the link")],
)
def test_the_means_bear_out_the_verdict(found, name, slope, verdict):
    link, result = link_of(found, name)
    plot = link_figures.shifts(link, result, "means")
    dots, fitted = marks(plot.svg(), "black"), line(plot.svg(), BLUE)
    unit = (plot.y(0.01) - plot.y(0)) / (plot.x(0.01) - plot.x(0))
    through_dots = np.polyfit(*dots.T, 1)[0] / unit
    assert len(dots) == 16
    assert through_dots == pytest.approx(slope, abs=0.2)
    assert np.polyfit(*fitted.T, 1)[0] / unit == pytest.approx(through_dots, abs=0.01)
    assert link_figures.shifts_verdict(link, "means").startswith(verdict)


def test_a_straight_relation_is_drawn_straight(found):
    x, y = line(link_figures.curve(*link_of(found, "x")).svg(), BLUE).T
    assert np.abs(y - np.polyval(np.polyfit(x, y, 1), x)).max() < 0.5


def test_ratios_lie_on_a_log_axis():
    chart = link_figures.by_environment(odds_link(4), ODDS)
    places = marks(chart.svg(), "black")[:, 0]
    assert places == pytest.approx([chart.x(r) for r in (1 / 2, 1 / 4, 1 / 8, 1 / 16)], abs=0.1)
    assert np.ptp(np.diff(places)) < 0.3
    assert "odds ratio" in chart.svg()


def test_a_forest_of_many_environments_stays_small():
    some, many = (link_figures.by_environment(odds_link(count), ODDS) for count in (130, 5000))
    assert some.size == many.size and max(many.size) < 450
    assert len(many.svg()) < 30_000


def test_a_level_with_no_events_leaves_the_other_levels_legible():
    ratios = {"empty": (1e-5, 0, np.inf), "b": (2, 1.5, 2.7), "c": (8, 6, 11)}
    levels = tuple(Level(name, None, Estimate(*np.log(ends))) for name, ends in ratios.items())
    chart = link_figures.by_level(replace(odds_link(0), levels=levels, reference="a"), ODDS)
    places = marks(chart.svg(), BLUE)[:, 0]
    assert places == pytest.approx([chart.x(2), chart.x(8)], abs=0.1)
    assert places[1] - places[0] > 100


def test_an_exposure_leads_the_page_whatever_its_evidence(found, tmp_path):
    found.write_report(tmp_path / "report.html")
    page = unescape((tmp_path / "report.html").read_text())
    first_screen, evidence = page.split("<h2", 1)
    assert first_screen.index("idle, per unit: a change of") < first_screen.index("<img")
    assert 'alt="Forest plot. idle, per unit' in first_screen and "proxy, per unit" in first_screen
    assert 'alt="The pooled effect of idle' in evidence and "under half as far" in evidence
    assert "idle, per unit" in found._repr_html_()
