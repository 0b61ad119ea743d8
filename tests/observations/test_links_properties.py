"""What must hold of the links of any study, tried on small, awkward, random studies."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import wvm
from tests.helpers import said

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OUTCOMES = ("number", "positive", "binary", "count", "ordinal", "survival")
NUMBERS = ["slope", "low", "high", "share", "p_value", "shift_p_value", "robustness", "ratio"]
NUMBERS += ["prediction_low", "prediction_high", "heterogeneity_p_value", "agree", "environments"]


def random_study(seed):
    """Return a table in which `a` and `b` cause `y`, and its settings."""
    rng = np.random.default_rng(seed)
    count, rows = rng.choice([3, 4, 8, 14]), rng.choice([12, 30, 60])
    site = np.repeat(np.arange(count), rows)
    a, b, idle = rng.normal(size=(3, count))[:, site] + rng.normal(size=(3, len(site)))
    table = pd.DataFrame({"site": site, "a": a, "b": b, "idle": idle})
    signal = rng.choice([0.2, 1, 3]) * a + rng.choice([0, 1]) * rng.choice([b, b**2 / 2])
    signal += rng.choice([0, 0.5]) * rng.normal(size=count)[site]
    settings = {"before": ["a", "b", "idle"], "resamples": 20, "starts": 1, "compare": []}
    signal += _add_columns(rng, table, settings)
    _add_design(rng, table, settings)
    _add_target(rng, table, settings, signal, OUTCOMES[seed % len(OUTCOMES)])
    return table, settings


def _add_columns(rng, table, settings):
    """Add some awkward columns, and return their effect on the target."""
    rows, effect = len(table), 0.0
    columns = {
        "kind": rng.choice(["p", "q", "r", "rare"], rows, p=[0.4, 0.3, 0.28, 0.02]),
        "pair": rng.choice(["no", "yes"], rows),
        "dose": rng.choice([2.0, 7.0], rows),
        "twin": table.a * rng.choice([1, -3]),
        "altitude": rng.normal(size=rows)[table.site],
        "region": np.array(["north", "south"])[table.site % 2],
        "local": np.where(table.site == 0, rng.normal(size=rows), 0.0),
    }
    for name, values in columns.items():
        if rng.random() < 0.22:
            table[name] = values
            settings["before"] += [name] * (rng.random() < 0.7)
            effect += rng.choice([0, 1]) * (values == values[0])
    if rng.random() < 0.2:
        name = rng.choice(table.columns[1:])
        table[name] = table[name].mask(rng.random(rows) < 0.1)
    if rng.random() < 0.12:
        settings["blocks"] = {"both": ["b", "idle"]}
    return effect


def _add_design(rng, table, settings):
    rows, position = len(table), table.groupby("site").cumcount()
    if rng.random() < 0.3:
        nested, crossing = np.arange(rows) // 3, position // 2
        table["person"] = rng.choice([nested, crossing])
        table["trait"] = rng.normal(size=rows)[table.person]
        settings |= {"subject": "person", "before": [*settings["before"], "trait"]}
    if rng.random() < 0.3:
        choices = [rng.uniform(20, 80, rows), position % 3, rng.normal(size=rows)[table.site]]
        table["other"], settings["adjust_for"] = rng.choice(choices), "other"
    elif rng.random() < 0.15:
        settings["adjust_for"] = "environment"
    if rng.random() < 0.12:
        table["arm"], settings["randomised"] = rng.choice(["control", "drug"], rows), "arm"
    elif rng.random() < 0.05 and "subject" not in settings:
        settings["threshold"] = rng.choice(["asymptotic", "bootstrap"])


def _add_target(rng, table, settings, signal, outcome):
    # Without noise, the columns separate the events from the other rows.
    latent = signal + rng.choice([0, 1, 1, 1, 1]) * rng.normal(size=len(table))
    has_events = (table.site > 0) | (rng.random() < 0.7)
    rate = np.exp(latent / latent.std())
    table["y"] = {
        "number": latent,
        "positive": rate,
        "binary": 1 * (latent > np.median(latent)) * has_events,
        "count": rng.poisson(rate) * has_events,
        "ordinal": np.digitize(latent, np.quantile(latent, [0.3, 0.6, 0.8])) * has_events,
        "survival": rng.exponential(1 / rate),
    }[outcome]
    if outcome == "survival":
        table["died"], settings["event"] = (table.y < 2) & has_events, "died"
    elif outcome in ("binary", "count", "ordinal"):
        settings["outcome"] = outcome


def find(table, settings):
    return wvm.find_causes(table.drop(columns=["y", "site"]), table.y, table.site, **settings)


def links_before(result):
    names = [link.predictor for link in result._result.links if link.is_before]
    return result.links.set_index("predictor").loc[sorted(names)]


def check_one_answer(result):
    json.dumps(asdict(result._result.linkage), allow_nan=False)
    assert "nan" not in said(result).split()
    causes = result.table[result.table.status == "cause"].set_index("predictor")
    assert not (causes.low * causes.high <= 0).any()
    links = result.links.set_index("predictor")
    sized = causes[causes.low.notna() & causes.index.isin(links.index)]
    np.testing.assert_allclose(
        sized[["coefficient", "low", "high"]].to_numpy(float),
        links.loc[sized.index, ["slope", "low", "high"]].to_numpy(float),
    )
    for link in result._result.links:
        for size in (link, *link.levels):
            if size.ratio and size.slope:
                assert (size.ratio.low > 1) == (size.slope.low > 0)
                assert (size.ratio.high < 1) == (size.slope.high < 0)
        if link.evidence in ("consistent", "confirmed") and link.prediction:
            assert link.prediction.low > 1 / 2


def check_later_column(table, settings, result):
    rng = np.random.default_rng(len(table))
    later = table.y + rng.choice([0.01, 1]) * table.y.std() * rng.normal(size=len(table))
    later = later.mask(rng.random(len(table)) < rng.choice([0, 0.2]))
    first, second = links_before(result), links_before(find(table.assign(later=later), settings))
    pd.testing.assert_frame_equal(first[NUMBERS], second[NUMBERS], rtol=1e-4)
    assert list(first.evidence) == list(second.evidence)


def check_exposure(table, settings, result):
    assert sorted(find(table, settings | {"exposure": "a"}).causes) == sorted(result.causes)


def check_order_and_units(table, settings, result):
    changed = table.assign(a=table.a * 1000, b=table.b / 1000).sample(frac=1, random_state=0)
    first, second = links_before(result), links_before(find(changed, settings))
    assert dict(first.evidence) == dict(second.evidence)


CHECKS = (check_later_column, check_exposure, check_order_and_units)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_study(seed):
    table, settings = random_study(seed)
    result = find(table, settings)
    check_one_answer(result)
    CHECKS[seed // 2 % len(CHECKS)](table, settings, result)
