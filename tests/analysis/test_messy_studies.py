"""Random small, messy studies give an answer or a clear refusal, and no warning from NumPy."""

import numpy as np
import pandas as pd
import pytest

import wvm
from wvm.api import analysed
from wvm.errors import InputError
from wvm.output import terminal
from wvm.output.methods import write_methods
from wvm.output.report.page import write_report
from wvm.output.tables import cause_records, effect_records, link_records
from wvm.reading.arguments import from_data
from wvm.settings import Settings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

KINDS = {
    "normal": lambda rng, x: x,
    "heavy": lambda rng, x: x * rng.standard_cauchy(len(x)),
    "skewed": lambda rng, x: np.exp(x),
    "huge": lambda rng, x: 1e12 + 1e9 * x,
    "tiny": lambda rng, x: 1e-12 * x,
    "binary": lambda rng, x: 1.0 * (x > 0),
    "rare": lambda rng, x: 1.0 * (x > np.quantile(x, 0.97)),
    "count": lambda rng, x: 1.0 * rng.poisson(np.exp(np.tanh(x))),
    "large count": lambda rng, x: 1.0 * rng.poisson(1e7 * np.exp(np.tanh(x))),
    "rating": lambda rng, x: np.clip(x.round(), -2, 2) + 3,
    "floored": lambda rng, x: np.maximum(x, 0),
    "constant": lambda rng, x: 0 * x,
    "text": lambda rng, x: np.array(list("<=é"))[x.round().astype(int) % 3],
}


def messy_study(seed):
    rng = np.random.default_rng([31, seed])
    sites, rows = rng.choice([1, 2, 3, 5, 12]), rng.choice([8, 30, 80, 240], p=[0.1, 0.2, 0.3, 0.4])
    site = rng.choice(sites, rows, p=rng.dirichlet(np.full(sites, 3.0)))
    arm, last, table = rng.integers(rng.choice([2, 2, 3]), size=rows), np.zeros(rows), {}
    for name in ["a", "b", "y", "c", "d"][: rng.integers(3, 6)]:
        last = last * rng.integers(2) + rng.normal(size=sites)[site] * (name != "y")
        last = last + rng.normal(size=rows) * (rng.random() < 0.95) + arm * (rng.random() < 0.3)
        kinds = [kind for kind in KINDS if name != "y" or kind not in ("text", "constant")]
        column = pd.Series(KINDS[rng.choice(kinds) if rng.random() < 0.7 else "normal"](rng, last))
        table[name] = column.mask(rng.random(rows) < rng.choice([0, 0, 0, 0.05, 0.6]))
    table = pd.DataFrame(table).assign(site=[f"s{number}" for number in site])
    settings = {"target": "y" if rng.random() < 0.85 else ["y", "a"], "resamples": 20}
    options = [
        ({"copy": table.a}, {}),
        ({"arm": np.array(["placebo", "drug", "more"])[arm]}, {"randomised": "arm"}),
        ({"dose": arm * 2.5}, {"randomised": "dose"}),
        ({"person": rng.integers(rows // 3, size=rows)}, {"subject": "person"}),
        ({"plate": rng.choice(list("PQR"), rows)}, {"adjust_for": "plate"}),
        ({"day": pd.date_range("2020", periods=rows)}, {"adjust_for": "day"}),
        ({"y": np.exp(last), "died": rng.random(rows) < rng.random()}, {"event": "died"}),
        ({}, {"intervened": {"a": ["s0"]}}),
        ({}, {"before": "*"}),
        ({}, {"model": "spline"}),
        ({}, {"threshold": rng.choice(["bootstrap", "asymptotic"]).item()}),
        ({}, {"correction": rng.choice(["fdr", "holm"]).item()}),
    ]
    for columns, more in options:
        if rng.random() < (0.35 if "arm" in columns else 0.15):
            table, settings = table.assign(**columns), settings | more
    return table, settings


def messy_screen(seed):
    rng = np.random.default_rng([30, seed])
    genes = [f"TF{number}" for number in range(rng.choice([2, 5, 12, 24]))]
    sources = [*genes[: rng.integers(1, len(genes) + 1)], *["FOXA1"] * rng.integers(2)]
    labels = [f"{gene}_sg{n}" for gene in sources for n in range(rng.integers(1, 4))]
    labels += [f"{sources[0]}+{sources[-1]}", "TF0_OE", "unassigned"][: rng.integers(4)]
    labels += [f"non-targeting_{number}" for number in range(rng.choice([0, 1, 1, 5]))]
    site = pd.Series(np.repeat(labels, rng.integers(1, rng.choice([2, 4, 14]), len(labels))))
    logs = rng.normal(rng.choice([-2, 1, 6]), 0.4, (len(site), len(genes)))
    logs -= 2 * np.transpose([site.str.startswith(f"{gene}_") for gene in genes])
    logs[:, 1:] += logs[:, :-1] * rng.integers(2, size=len(genes) - 1)
    table = pd.DataFrame(1.0 * rng.poisson(np.exp(logs)), columns=genes)
    table = table.mask(rng.random(table.shape) < rng.choice([0, 0, 0.03])).assign(site=site)
    settings = {"target": rng.choice(["TF*", "TF1"]).item(), "intervened": "auto", "resamples": 20}
    settings |= [{}, {"log": "TF*"}, {"counts": "TF*"}, {"counts": "TF*"}][rng.integers(4)]
    groups = rng.choice(list("PQR"), len(site))
    options = [
        ({"medium": groups}, {"environment": ["site", "medium"]}),
        ({"donor": groups[::-1]}, {"subject": "donor"}),
        ({"plate": np.roll(groups, 1)}, {"adjust_for": "plate"}),
        ({"TF0": 0.0}, {}),
        ({}, {"correction": "fdr"}),
    ]
    for columns, more in options:
        if rng.random() < 0.2:
            table, settings = table.assign(**columns), settings | more
    return table, settings


def is_answered(seed, folder):
    table, given = (messy_screen if seed % 3 == 0 else messy_study)(seed)
    environment = given.pop("environment", "site")
    try:
        result = analysed(*from_data(table, environment, Settings.parse(given))[:2])
    except InputError as refusal:
        assert str(refusal).rstrip().endswith((".", "?")), seed
        return False
    for records in (cause_records, effect_records, link_records):
        list(records(result))
    write_report(result, folder / "report.html")
    write_methods(result, folder / "methods.md")
    words = f"{terminal.summary(result)} {(folder / 'methods.md').read_text()}".split()
    assert not {"nan", "None"} & {word.strip("+(),.") for word in words}, seed
    return True


@pytest.mark.parametrize("first", range(0, 300, 30))
def test_a_messy_study_is_answered_or_refused(first, tmp_path):
    assert sum(is_answered(seed, tmp_path) for seed in range(first, first + 30)) >= 8


@pytest.mark.parametrize("seed", range(4))
def test_large_counts_with_a_duplicated_column(seed):
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(8), 100)
    x = rng.normal(size=8)[site] + rng.normal(size=800)
    table = pd.DataFrame({"x": x, "copy": x, "z": rng.normal(size=8)[site] + rng.normal(size=800)})
    y = rng.poisson(1e7 * np.exp(0.3 * x + 0.2 * table.z))
    assert "z" in wvm.find_causes(table, y, site, outcome="count").causes
    arms = table.assign(arm=rng.integers(2, size=800))
    settings = {"outcome": "count", "randomised": "arm", "adjust_for": ["x", "copy"]}
    ratio = wvm.find_causes(arms, 1e4 * y * 2**arms.arm, site, **settings).effects.ratio.item()
    assert ratio == pytest.approx(2, rel=0.1)


def test_past_the_limit_on_environments_only_the_arms_are_compared(monkeypatch):
    monkeypatch.setattr("wvm.study.environments.MOST_ENVIRONMENTS", 5)
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"arm": rng.integers(2, size=400), "x": rng.normal(size=400)})
    y = table.arm + rng.normal(size=400)
    result = wvm.find_causes(table, y, np.arange(400) % 8, randomised="arm")
    assert result.upstream == ["arm"] and np.isnan(result.model_p_value)
    assert "at most 5 environments" in result.table.set_index("predictor").note["x"]
