"""Every output is a view of one decision, and no name changes a number."""

import re
from html import unescape
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import wvm
from tests.helpers import ROOT
from wvm.analysis.claims import Doubt, Obstacle
from wvm.output.methods import write_methods

GRADES = {"direct": "effect shown", "upstream": "effect shown", "undecided": "no effect shown"}
TELLING_NAMES = ["birth_weight", "age", "plate", "patient_id", "batch", "baseline", "sex", "id"]


def random_study(seed):
    """A trial. Its arm is idle, direct or mediated, and its sites may move x and its odds."""
    rng, rows = np.random.default_rng(seed), 480
    sites = rng.choice([1, 8, 8])
    site, group = np.arange(rows) % sites, np.arange(rows) % 40
    odds = np.linspace(0.1, 0.9, 8)[site] if sites > 1 else 0.5
    treated = rng.random(rows) < odds if seed % 4 else group % 16 < 8
    direct, mediated = rng.choice([-1.5, 0, 1.5]), rng.choice([0, 0, 0.5, 2])
    x = 2 * rng.normal(size=sites)[site] + rng.normal(size=rows)
    marker = mediated * treated + rng.normal(size=rows)
    table = pd.DataFrame({"x": x, "marker": marker + rng.normal(size=rows), "group": group})
    table = table.assign(score=rng.integers(30, size=rows), layer=np.arange(rows) // 8)
    noise = rng.choice([0, 0.6]) * rng.normal(size=40)[group] + rng.normal(size=rows)
    y = pd.Series(direct * treated + rng.choice([-1, 1]) * x + marker / 2 + noise, name="y")
    control, treatment = [("TAU", "BtheB"), ("control", "drug"), (0, 1), (2, 1)][rng.integers(4)]
    table["arm"] = np.where(treated, treatment, control)
    settings = {"randomised": "arm", "controls": str(control), "resamples": 20}
    settings |= {"adjust_for": "layer"} if seed % 3 == 0 else {}
    return table, y > y.median() if seed % 5 == 0 else y, site if sites > 1 else None, settings


def told_in(line):
    """Return the name, the direction and the grade of a line that tells a finding."""
    size = r"(?P<number>[+-]?\d[\d.e,+-]*) \([^()]* to [^()]*\)"
    grade = "|".join(["direct cause", *GRADES.values()])
    found = re.match(rf"(?P<name>\w+)[:,].*? {size};? +(?P<grade>{grade})", line)
    if not found:
        return None
    # A change has a sign, and a ratio has none.
    rises = float(found["number"]) > (found["number"][0] not in "+-")
    return found["name"], (rises, found["grade"])


@pytest.mark.parametrize("seed", range(24))
def test_the_tables_the_terminal_the_page_and_the_methods_agree(seed, tmp_path):
    table, y, sites, settings = random_study(seed)
    result = wvm.find_causes(table, y, sites, **settings)
    result.write_report(tmp_path / "report.html")
    write_methods(result._study_result, tmp_path / "methods.md")
    page, methods = (unescape((tmp_path / n).read_text()) for n in ("report.html", "methods.md"))
    rows, (effect,) = result.table.set_index("predictor"), result.effects.itertuples()

    arm = rows.loc["arm"]
    assert arm.status != "not_tested" and (arm.status == "cause") == (effect.status == "direct")
    assert bool(effect.reason) == (effect.status != "direct")
    assert list(rows.reason != "") == list(rows.status == "suspect")
    assert not arm.coefficient * effect.effect < 0

    expected = {"arm": (effect.effect > 0, GRADES[effect.status])}
    expected = expected if np.isfinite(effect.effect) else {}
    others = rows[rows.status == "cause"].drop("arm", errors="ignore")
    expected |= {name: (size > 0, "direct cause") for name, size in others.coefficient.items()}
    (shown,) = re.findall(r'<table class="findings">(.*?)</table>', page, re.S)
    on_page = re.sub(r"<[^>]*>", "", shown.replace("</td><td", "; <td")).splitlines()
    for text, lines in ((str(result), None), (page, on_page), (methods, None)):
        assert dict(filter(None, map(told_in, lines or text.splitlines()))) == expected
        verb = re.search(r"arm = \w+ (raises|lowers)|No effect of arm", text)[1]
        assert verb == (
            None if effect.status == "undecided" else ["lowers", "raises"][effect.effect > 0]
        )
        headlines = re.findall(r"Direct causes? of y: (.*?) \(assuming", " ".join(text.split()))
        assert sorted(n for line in headlines for n in line.split(", ")) == sorted(others.index)


@pytest.mark.parametrize("seed", range(12))
def test_renaming_the_columns_changes_no_number(seed):
    table, y, sites, settings = random_study(seed)
    names = dict(zip(table, np.roll(TELLING_NAMES, seed).tolist(), strict=False))
    told = {key: names.get(value, value) for key, value in settings.items()}
    before = wvm.find_causes(table, y, sites, **settings)
    after = wvm.find_causes(table.rename(columns=names), y, sites, **told)
    expected = before.table.replace({"predictor": names}).drop(columns="note")
    pd.testing.assert_frame_equal(after.table.drop(columns="note"), expected, check_exact=True)
    expected = before.effects.replace({"source": names})
    pd.testing.assert_frame_equal(after.effects, expected, check_exact=True)


def test_every_reason_is_documented():
    manual = (ROOT / "docs/method.md").read_text()
    documented = re.findall(
        r"^\| `(\w+)` \|", manual.partition("## Reasons")[2].partition("\n##")[0], re.M
    )
    assert sorted(documented) == sorted([*get_args(Doubt), *get_args(Obstacle)])


@pytest.mark.parametrize(
    ("settings", "has_additions"),
    [
        ({"threshold": "asymptotic"}, False),
        ({"threshold": "bootstrap"}, False),
        ({"threshold": "bootstrap", "shortlist": True}, True),
        ({"threshold": "guarded"}, True),
    ],
)
def test_the_methods_mention_additions_only_if_they_were_used(settings, has_additions, tmp_path):
    rng = np.random.default_rng(0)
    X, y, sites = rng.normal(size=(300, 2)), rng.normal(size=300), np.arange(300) % 2
    result = wvm.find_causes(X, y, sites, resamples=20, **settings)
    write_methods(result._study_result, tmp_path / "methods.md")
    methods = (tmp_path / "methods.md").read_text()
    assert "Those tests of invariance named no column" in methods
    assert ("with wvm's additions" in methods) == has_additions
