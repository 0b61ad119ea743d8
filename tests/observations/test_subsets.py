"""The statistics of subsets, against their definitions, and the search against enumeration."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression, PoissonRegressor

import wvm
from benchmarks.departures import FLAWS, rough, sensors, with_close_effect
from benchmarks.families import FAMILIES
from benchmarks.generators import small
from benchmarks.scoring import prepare
from wvm.observations import subset_search, tolerance
from wvm.observations.shortlist import AcceptedSubsets, search_of
from wvm.observations.subset_search import PlainRelevance, Relevance, SubsetSearch, relevance_for
from wvm.observations.subset_statistics import RegressionData, Regressions, Scatters
from wvm.paper.distance import Distance
from wvm.paper.draws import Resampler
from wvm.regression.least_squares import Nuisance
from wvm.regression.outcomes import outcome_named
from wvm.significance import LEVEL


def singles(count):
    return [frozenset([column]) for column in range(count)]


def searched(study, names=None):
    table = study.X[names or list(study.X)].assign(y=study.y)
    table = (table - table.mean()) / table.std()
    parts = [part.to_numpy().T for _, part in table.groupby(study.environments)]
    return SubsetSearch(Regressions(RegressionData(parts), singles(table.shape[1] - 1)))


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
    fit = Regressions(RegressionData(parts), singles(4))[frozenset(range(4))]

    ones, sites = np.ones(len(y)), np.eye(4)[site]
    pooled, common = least_squares(ones, x, target=y), least_squares(sites, x, target=y)
    own = least_squares(sites, *(x * sites[:, [e]] for e in range(4)), target=y)
    assert fit.coefficients == pytest.approx((pooled[0] / own[0] - 1) * own[1], rel=1e-5)
    assert fit.offsets == pytest.approx((pooled[0] / common[0] - 1) * common[1], rel=1e-5)
    assert (fit.coefficients_df, fit.offsets_df) == (pooled[1] - own[1], 3)


def test_without_predictors_they_are_scipys_anova_and_bartlett():
    samples = [np.random.default_rng(n).normal(n / 50, n / 20, n) for n in (12, 20, 31)]
    fit = Regressions(RegressionData([sample[None] for sample in samples]), [])[frozenset()]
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
    subsets = AcceptedSubsets(searched(study), 2)
    members = subsets.survey().shortlist or ()
    return {study.X.columns[j] for j in members if subsets.p_value(frozenset([j])) < LEVEL}


def test_sensors_that_imitate_the_causes_get_no_tolerance(monkeypatch):
    studies = [sensors(seed) for seed in range(40)]
    named = [needed(study) for study in studies]
    inputs = set(studies[0].causes)
    assert sum(not names <= inputs for names in named) <= 3
    monkeypatch.setattr(tolerance, "_MOST_STAND_IN_GAIN_SHARE", 0)
    without = sum(len(needed(study) & inputs) for study in studies)
    assert sum(len(names & inputs) for names in named) > without + 8


def test_a_close_effect_that_hides_a_drift_is_not_needed(monkeypatch):
    studies = [with_close_effect(seed) for seed in range(12)]
    assert sum("effect" in needed(study) for study in studies) <= 3
    monkeypatch.setattr(tolerance, "_hidden_drift", lambda *_: 0.0)
    assert sum("effect" in needed(study) for study in studies) > 3


@pytest.mark.parametrize("rows", [100, 500])
def test_the_search_needs_the_columns_that_enumeration_needs(rows, monkeypatch):
    shape = {"predictors": 11, "causes": 4, "degree": 5, "non_descendants": 7, "rows": rows}
    studies = [wvm.simulate(seed, **shape) for seed in range(8)]
    by_descent = [needed(study) for study in studies]
    monkeypatch.setattr(subset_search, "MOST_ENUMERATED", 11)
    assert by_descent == [needed(study) for study in studies]
    assert sum(map(len, by_descent)) >= 12


def true_set_p_values(draw, settings, runs):
    """The exact test's, on the causes alone, as a whole analysis sets it up."""
    p_values = []
    for study in map(draw, range(runs)):
        fitter = prepare(study, settings | {"predictors": study.causes, "rogue": "keep"}).fitter
        found = search_of(fitter.observed, fitter.selection, fitter.model)
        p_values.append(tolerance.p_values(found, [frozenset([0, 1])], 0)[0])
    return np.array(p_values)


@pytest.mark.slow
@pytest.mark.parametrize(
    "family",
    [
        "binary",
        "dispersed",
        "plates_named",
        "visits_named",
        "unequal_visits_named",
        "crossed_visits_named",
    ],
)
def test_each_design_keeps_the_exact_tests_level(family):
    p_values = true_set_p_values(FAMILIES[family].draw, FAMILIES[family].settings, 150)
    assert (p_values < 0.1).mean() < 0.16 and (p_values < 0.5).mean() > 0.1


@pytest.mark.parametrize(("family", "peer"), [("binary", "Logistic"), ("count", "Poisson")])
def test_generalised_fits_agree_with_scikit_learn(family, peer):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 800))
    rate = np.exp(0.3 + x[0] - x[1] / 2)
    # Binomial counts vary less than Poisson's, which leaves no over-dispersion to fit.
    y = rng.random(800) < rate / (1 + rate) if family == "binary" else rng.binomial(99, rate / 99)
    theirs = LogisticRegression(C=1e9) if peer == "Logistic" else PoissonRegressor(alpha=0)
    ours = outcome_named(family).fit(np.vstack([np.ones(800), x])[None], 1.0 * y).coefficients
    np.testing.assert_allclose(ours[0, 1:], theirs.fit(x.T, y).coef_.ravel(), atol=5e-3)


def test_adjusting_equals_least_squares_on_indicators():
    rng = np.random.default_rng(0)
    plate, day, (depth, y) = np.arange(60) // 10, np.arange(60) % 4, rng.normal(size=(2, 60))
    nuisance = Nuisance([day, plate, plate // 2], [depth])
    error, freedom = least_squares(np.eye(6)[plate], np.eye(4)[day], depth, target=y)
    assert (nuisance.remove(y) ** 2).sum() == pytest.approx(error)
    assert nuisance.rank == 59 - freedom


def test_subjects_are_redrawn_whole_and_within_their_environment():
    clusters = np.repeat(np.arange(8), [2, 3, 1, 4, 3, 3, 2, 2])
    rows = Resampler(Distance([10, 10]), clusters).rows(np.random.default_rng(0))
    assert (rows[:10] < 10).all() and (rows[10:] >= 10).all() and len(set(rows)) < 20
    for part in (rows[:10], rows[10:]):
        unfinished = np.append(np.diff(clusters), 1)[part[:-1]] == 0
        assert (np.diff(part)[unfinished] == 1).all()


def test_plain_relevance_is_that_of_fitting_each_subset():
    rng = np.random.default_rng(0)
    data = rng.normal(size=(7, 7)) @ rng.normal(size=(7, 300))
    regressions = Regressions(
        RegressionData(np.split(data, 3, axis=1)), [frozenset([j]) for j in range(6)]
    )
    quick, slow = relevance_for(regressions), Relevance(regressions)
    subsets = [frozenset(), frozenset([2]), frozenset([0, 3, 2])]
    assert type(quick) is PlainRelevance
    for ours, theirs in zip(
        quick.of_members(subsets) + quick.of_others(subsets, [1, 4, 5]),
        slow.of_members(subsets) + slow.of_others(subsets, [1, 4, 5]),
        strict=True,
    ):
        assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("count", [1, 4, 7])
def test_scatters_give_the_errors_and_ranks_of_least_squares(count):
    data = np.random.default_rng(2).normal(size=(count, 6, 40))
    data[:, 3] = data[:, 0] - data[:, 1]
    columns = np.array([[0, 1, 2, 5], [0, 1, 3, 5], [4, 2, 0, 5]])
    errors, ranks = Scatters(data @ data.swapaxes(1, 2), np.full(count, 40)).regress(columns)
    for part, own_errors in zip(data, errors, strict=True):
        fits = [part[c[:-1]].T @ np.linalg.lstsq(part[c[:-1]].T, part[-1])[0] for c in columns]
        np.testing.assert_allclose(own_errors, ((part[-1] - fits) ** 2).sum(axis=1), rtol=1e-6)
    assert (ranks == [3, 2, 3]).all()
