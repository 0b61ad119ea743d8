"""The setting `exposure`: what it may be combined with, and that it is never lost in silence."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import run_wvm
from wvm import find_causes, find_graph
from wvm.errors import InputError
from wvm.selector import WVMSelector


@pytest.fixture
def table():
    rng, site = np.random.default_rng(0), np.arange(360) % 6
    x, z, idle = rng.normal(size=(3, 360)) + rng.normal(size=(3, 6))[:, site]
    columns = {"site": site, "x": x, "z": z, "idle": idle, "flat": 1.0, "arm": site % 2 == 0}
    return pd.DataFrame(columns).assign(y=x + z + rng.normal(size=360))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"exposure": "y"}, "both 'exposure' and 'target'"),
        ({"exposure": "site"}, "both 'exposure' and 'environment'"),
        ({"exposure": "x", "exclude": "x"}, "both 'exposure' and 'exclude'"),
        ({"exposure": "x", "adjust_for": "x"}, "both 'exposure' and 'adjust_for'"),
        ({"exposure": "x", "randomised": "x"}, "both 'exposure' and 'randomised'"),
        ({"exposure": "x", "blocks": {"both": ["x", "z"]}}, "is in block 'both'"),
        ({"exposure": "flat"}, r"'flat', which cannot be tested \(constant\)"),
    ],
)
def test_an_exposure_that_could_have_no_estimate_is_refused(table, settings, words):
    with pytest.raises(InputError, match=words):
        find_causes(table, "y", "site", **settings)


def test_a_pattern_passes_over_the_columns_with_other_roles(table):
    result = find_causes(table, "y", "site", exposure="*", exclude="flat,arm", adjust_for="z")
    assert set(result.links.predictor) == {"x", "idle"}


def test_an_idle_exposure_leads_the_links_of_each_target(table):
    settings = {"exposure": "idle", "before": {"y": ["x"]}, "preselect": 1}
    links = find_graph(table, "site", target=["x", "y"], **settings).links
    assert links.groupby("target").predictor.first().tolist() == ["idle", "idle"]


def test_the_selector_takes_an_exposure(table):
    selector = WVMSelector(exposure="idle").fit(table[["x", "z", "idle"]], table.y, table.site)
    assert selector.result_.links.predictor[0] == "idle"


def test_an_exposure_without_an_estimate_is_the_first_warning(table):
    two_sites = find_causes(table[table.site < 2], "y", "site", exposure="x")
    assert "no estimate as a link. Links need 3 environments" in two_sites.warnings[0]
    absorbed = find_causes(
        table.assign(twice=2 * table.x), "y", "site", exposure="x", adjust_for="twice"
    )
    assert "The exposure 'x' has no estimate" in absorbed.warnings[0]


def test_check_shows_the_exposure_the_model_and_the_adjustments(table, tmp_path):
    table.assign(y=table.y > 0, plate=np.arange(360) % 5).to_csv(tmp_path / "t.csv", index=False)
    flags = "--target y --environment site --exposure x --adjust-for z,plate"
    shown = run_wvm(tmp_path, "check", "t.csv", *flags.split()).stdout
    assert "the exposure leads the answer: 'x'" in shown
    assert "a logistic model gives odds ratios" in shown
    assert "as categories: 'plate'" in shown and "as curves: 'z'" in shown
