import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from wvm import find_causes
from wvm.regression.splines import knots_of, natural_spline
from wvm.study.identifiers import lack_of_fit_p_value, whole_values


@pytest.mark.parametrize("infinite", [np.inf, -np.inf])
@pytest.mark.parametrize("rows_before", [3, 300])
def test_an_infinite_value_is_no_whole_number(infinite, rows_before):
    values = np.arange(rows_before, dtype=float)
    assert whole_values(np.append(values, np.nan)) == rows_before
    assert whole_values(np.append(values, infinite)) == 0


def test_lack_of_fit_is_the_weighted_f_test_of_a_spline_against_the_means():
    rng = np.random.default_rng(0)
    age = rng.integers(20, 60, 500).astype(float)
    y = np.sin(age / 9) + age / 40 * rng.normal(size=500)
    curve = sm.add_constant(natural_spline(age, knots_of(age)).T)
    weights = 1 / sm.OLS(sm.OLS(y, curve).fit().resid ** 2, curve).fit().fittedvalues
    means = sm.WLS(y, pd.get_dummies(age, dtype=float), weights).fit()
    expected = means.compare_f_test(sm.WLS(y, curve, weights).fit())[1]
    assert lack_of_fit_p_value(age, y) == pytest.approx(expected)


def uneven(values, effects):
    """Return a study in which whole numbers, drawn at random, move both x and the target."""
    rng = np.random.default_rng(0)
    number = rng.integers(values, size=1500)
    x = effects[number] + rng.normal(size=1500)
    y = 0.5 * x + 2 * effects[number] + rng.normal(size=1500)
    return pd.DataFrame({"k": number, "x": x}), y, np.arange(1500) % 6


@pytest.mark.parametrize(
    ("effects", "settings", "form"),
    [
        (np.linspace(-1.5, 1.5, 70) ** 2, {}, "a smooth curve"),
        (np.linspace(-1.5, 1.5, 70) ** 2, {"categories": "k"}, None),
        (np.random.default_rng(1).normal(size=70), {}, "categories"),
        (np.linspace(0, 1, 6), {}, "categories"),
    ],
    ids=["age", "age_as_categories", "uneven_blocks", "few_plates"],
)
def test_an_age_is_a_curve_and_uneven_blocks_are_categories(effects, settings, form):
    result = find_causes(*uneven(len(effects), effects), adjust_for="k", **settings)
    notes = [warning for warning in result.warnings if "Whole numbers recur" in warning]
    assert [f"as {form}." in note for note in notes] == ([True] if form else [])
    assert result.links.slope[0] == pytest.approx(0.5, abs=0.08)


def test_links_answer_where_the_tests_of_invariance_cannot_take_the_adjustments():
    table, y, sites = uneven(110, np.zeros(110))
    result = find_causes(table, y > 0, sites, adjust_for="k", categories="k")
    assert "makes 109 terms" in result._result.plan.skipped
    assert result.links.status[0] == "link"
