"""The statistics of subsets, against their definitions, and the search against enumeration."""

import numpy as np
import pytest
from scipy import stats

import wvm
from benchmarks.departures import FLAWS, rough, sensors, with_close_effect
from benchmarks.generators import small
from wvm.core.subsets import search, tolerance
from wvm.core.subsets.regressions import Moments, Regressions
from wvm.core.subsets.search import Search
from wvm.core.subsets.shortlist import LEVEL, Surveyor


def singles(count):
    return [frozenset([column]) for column in range(count)]


def searched(study, names=None):
    table = study.X[names or list(study.X)].assign(y=study.y)
    table = (table - table.mean()) / table.std()
    parts = [part.to_numpy().T for _, part in table.groupby(study.environments)]
    return Search(parts, singles(table.shape[1] - 1))


def least_squares(*blocks, target):
    matrix = np.column_stack(blocks)
    slopes, _, rank, _ = np.linalg.lstsq(matrix, target)
    return np.sum((target - matrix @ slopes) ** 2), len(target) - rank


def test_statistics_equal_their_definitions_where_ranks_differ():
    rng, sizes = np.random.default_rng(0), [40, 25, 3, 60]
    site = np.repeat(np.arange(4), sizes)
    x = rng.normal(size=(len(site), 4))
    x[site == 1, 0] = 2.0  # a knock-out
    x[:, 3] = x[:, 1] - x[:, 2]
    y = x[:, 1] + 0.3 * site + rng.normal(size=len(site))
    parts = [np.column_stack([x, y])[site == e].T for e in range(4)]
    fit = Regressions(Moments.of(parts), singles(4))[frozenset(range(4))]

    ones, sites = np.ones(len(y)), np.eye(4)[site]
    pooled, common = least_squares(ones, x, target=y), least_squares(sites, x, target=y)
    own = least_squares(sites, *(x * sites[:, [e]] for e in range(4)), target=y)
    assert fit.coefficients == pytest.approx((pooled[0] / own[0] - 1) * own[1], rel=1e-5)
    assert fit.offsets == pytest.approx((pooled[0] / common[0] - 1) * common[1], rel=1e-5)
    assert (fit.coefficients_freedom, fit.offsets_freedom) == (pooled[1] - own[1], 3)


def test_without_predictors_they_are_scipys_anova_and_bartlett():
    samples = [np.random.default_rng(n).normal(n / 50, n / 20, n) for n in (12, 20, 31)]
    fit = Regressions(Moments.of([sample[None] for sample in samples]), [])[frozenset()]
    assert fit.coefficients / 2 == pytest.approx(stats.f_oneway(*samples).statistic)
    assert fit.variances == pytest.approx(stats.bartlett(*samples).statistic)


@pytest.mark.parametrize("centre", [0, 5, 200])
def test_the_noncentral_tails_are_near_scipys(centre):
    chi_square = stats.ncx2(12, centre or 1e-9).isf(0.05)
    assert tolerance._chi_square_tail(chi_square, 12, centre) == pytest.approx(0.05, abs=0.003)
    f = stats.ncf(12, 80, centre or 1e-9).isf(0.05)
    assert tolerance._f_tail(12 * f, 12, 80, centre) == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize("sizes", [[200] * 4, [10] * 40])
def test_the_exact_test_rejects_the_true_causes_at_about_its_level(sizes):
    studies = (small(seed, sizes) for seed in range(200))
    p_values = [
        tolerance.p_values(searched(study, study.causes), [frozenset([0, 1])], 0)[0]
        for study in studies
    ]
    assert 0.03 < np.mean(np.array(p_values) < 0.1) < 0.15


def test_a_larger_tolerance_accepts_what_a_smaller_one_does():
    found = searched(rough(0, [300] * 6, flaws=FLAWS))
    exact, usual, wide = (
        tolerance.p_values(found, list(found.found), times) >= LEVEL for times in (0, 2, 8)
    )
    assert (exact <= usual).all() and (usual <= wide).all()
    assert exact.sum() < usual.sum() < wide.sum()


def needed(study):
    surveyor = Surveyor(searched(study), 2)
    members = surveyor.survey().shortlist or ()
    return {study.X.columns[j] for j in members if surveyor.p_value(frozenset([j])) < LEVEL}


def test_sensors_that_imitate_the_causes_get_no_tolerance(monkeypatch):
    studies = [sensors(seed) for seed in range(15)]
    named = [name for study in studies for name in needed(study)]
    assert all(name.startswith("input") for name in named)
    monkeypatch.setattr(tolerance, "_SCREENED", 0)
    assert len(named) > sum(len(needed(study)) for study in studies) + 3


def test_a_close_effect_that_hides_a_drift_is_not_needed(monkeypatch):
    studies = [with_close_effect(seed) for seed in range(12)]
    assert sum("effect" in needed(study) for study in studies) <= 3
    monkeypatch.setattr(tolerance, "HIDDEN", 0)
    assert sum("effect" in needed(study) for study in studies) > 3


@pytest.mark.parametrize("rows", [100, 500])
def test_the_search_needs_the_columns_that_enumeration_needs(rows, monkeypatch):
    shape = {"predictors": 11, "causes": 4, "degree": 5, "non_descendants": 7, "rows": rows}
    studies = [wvm.simulate(seed, **shape) for seed in range(8)]
    by_descent = [needed(study) for study in studies]
    monkeypatch.setattr(search, "MOST_ENUMERATED", 11)
    assert by_descent == [needed(study) for study in studies]
    assert sum(map(len, by_descent)) >= 12
