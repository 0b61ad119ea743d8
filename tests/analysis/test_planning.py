import numpy as np
import pandas as pd
import pytest

import wvm
from wvm.analysis.plan import shares_of_alpha

SIZE = ["coefficient", "low", "high"]
INVARIANCE = {"full", "shortlist"}


@pytest.mark.parametrize(
    ("routes", "kind", "shares"),
    [
        ({"full"}, "observations", {"full": 1}),
        (INVARIANCE, "observations", {"full": 1 / 4, "shortlist": 3 / 4}),
        ({"order"}, "observations", {"order": 1}),
        (
            {*INVARIANCE, "order"},
            "observations",
            {"full": 1 / 12, "shortlist": 1 / 4, "order": 2 / 3},
        ),
        ({"experiment"}, "trial", {"experiment": 1}),
        (
            {*INVARIANCE, "experiment"},
            "trial",
            {"full": 1 / 8, "shortlist": 3 / 8, "experiment": 1 / 2},
        ),
        ({*INVARIANCE, "experiment"}, "screen", {"shortlist": 1 / 4, "experiment": 3 / 4}),
        (INVARIANCE, "screen", {"full": 1 / 4, "shortlist": 3 / 4}),
    ],
)
def test_the_routes_share_alpha(routes, kind, shares):
    assert shares_of_alpha(routes, kind) == pytest.approx(shares)


def test_randomised_arms_are_a_family_of_their_own():
    shares = shares_of_alpha({*INVARIANCE, "experiment"}, "trial", is_randomised=True)
    assert shares == pytest.approx({"full": 1 / 4, "shortlist": 3 / 4, "experiment": 1})


def trial(seed):
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(4), 100)
    arm, x = rng.integers(2, size=400), 0.25 * site + rng.normal(size=400)
    y = 0.6 * arm + x + rng.normal(size=400)
    return pd.DataFrame({"site": site, "arm": arm, "x": x, "y": y})


def causes(table, **settings):
    result = wvm.find_causes(table[["arm", "x"]], table.y, table.site, randomised="arm", **settings)
    return result.table.set_index("predictor")


@pytest.mark.parametrize("correction", ["holm", "fdr"])
def test_a_cause_that_needs_another_routes_finding_has_its_size(correction):
    table = trial(5)
    # At this alpha, x passes only as the second of two findings, and the arm is the first.
    alpha = 1.5 * causes(table).p_value["x"]
    corrected = causes(table, alpha=alpha, correction=correction)
    assert corrected.status.to_dict() == {"arm": "cause", "x": "cause"}
    assert corrected.route["arm"] == "experiment" and alpha / 2 < corrected.p_value["x"]
    uncorrected = causes(table, alpha=alpha)
    assert list(corrected.loc["x", SIZE]) == pytest.approx(list(uncorrected.loc["x", SIZE]))
    assert corrected.low["x"] < 1 < corrected.high["x"]
