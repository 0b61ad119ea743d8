"""The short cuts of a search among generalised linear models, against full fits."""

import numpy as np
import pytest
import statsmodels.api as sm

from benchmarks import fieldwork
from benchmarks.scoring import prepare
from wvm.observations.shortlist import AcceptedSubsets, search_of
from wvm.paper.function_classes import model_named
from wvm.regression.likelihood import Guess
from wvm.regression.outcomes import outcome_named


def logistic_data():
    rng = np.random.default_rng(0)
    features = np.vstack([np.ones(3000), rng.normal(size=(3, 3000))])
    return features, 1.0 * ([-1, 1, -0.5, 0] @ features + rng.logistic(size=3000) > 0)


@pytest.mark.parametrize("error", [0.0, 0.05, 0.3, 30.0])
@pytest.mark.parametrize("information", [0.01, 1.0, 100.0])
def test_no_guess_changes_a_fit(error, information):
    features, target = logistic_data()
    theirs = sm.Logit(target, features.T).fit(disp=0)
    guess = Guess(
        theirs.params[None] + error, -information * theirs.model.hessian(theirs.params)[None]
    )
    ours = outcome_named("binary").fit(features[None], target, guess)
    assert (np.abs(ours.coefficients[0] - theirs.params) < 0.1 * theirs.bse).all()


def test_the_approximation_follows_the_fits_of_neighbouring_subsets():
    plan = prepare(fieldwork.wide_binary(0), {})
    search = search_of(plan.fitter.observed, plan.fitter.selection, model_named("linear"))
    AcceptedSubsets(search, 2).survey()
    exact, best = search.regressions, search.best()
    near = [best | {other} for other in search.predictors - best]
    guide = exact.near(best)
    rough, full = ([own[subset].coefficients for subset in near] for own in (guide, exact))
    assert np.corrcoef(rough, full)[0, 1] > 0.8
    assert guide[best].coefficients == pytest.approx(exact[best].coefficients, rel=0.01)
    slight = [subset for subset in near if exact.gain(best, subset) < 10]
    assert slight
    for subset in slight:
        assert guide.gain(best, subset) == pytest.approx(exact.gain(best, subset), abs=0.5)
        assert exact.approximate_gain(best, subset)[0] == pytest.approx(
            exact.gain(best, subset), abs=0.5
        )


def test_a_search_that_ends_with_no_accepted_subset_has_no_shortlist():
    # Here the search for better predictions finds a new best subset, beside which none is accepted.
    shortlist = prepare(fieldwork.wide_binary(10190), {}).fitter.selection.shortlist
    assert not shortlist.accepted and shortlist.stable == ()
