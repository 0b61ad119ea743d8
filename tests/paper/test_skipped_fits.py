"""The work that is left out could not have changed an answer."""

import pytest

from benchmarks.families import FAMILIES
from benchmarks.scoring import prepare
from wvm.analysis.targets import conclude
from wvm.experiments.measurement import Measurement
from wvm.paper import schedule
from wvm.paper.fitter import Fits


def everything(fitter):
    """Every fit in full, and every draw."""
    tests, draws, baselines = fitter.selection.tests, range(30), fitter.fit_all()
    fits = dict(zip(tests, fitter.fit_without(tests, baselines), strict=True))
    polished = fitter.polish(baselines, fits)
    own = [fitter.null_draws(test, fit, draws) for test, fit in fits.items()]
    model = fitter.model_draws(polished, draws)
    return Fits(baselines, list(fits.values()), polished, fitter.bootstrap(draws), own, model)


@pytest.mark.parametrize("family", ["confounder", "proxies_few", "target_hit"])
def test_the_short_cuts_name_what_the_whole_work_does(family):
    for study in map(FAMILIES[family].draw, range(2)):
        begun = prepare(study, {"resamples": 30})
        fitter, some = begun.fitter, begun.fits()
        measurement = Measurement(fitter.study)
        short, whole = (conclude(begun, fits, measurement) for fits in (some, everything(fitter)))
        assert any(fit.bound for fit in some.restricted)
        for status in ("cause", "suspect"):
            assert set(short.named(status)) == set(whole.named(status))


def test_draws_stop_early_only_where_the_answer_is_plain():
    begun = prepare(FAMILIES["paper"].draw(0), {})
    fits = begun.fits()
    counts = {len(draws) for draws in fits.null_draws}
    assert counts == {0, schedule._PILOT_DRAWS, 50}
    for test, draws in zip(begun.fitter.selection.tests, fits.null_draws, strict=True):
        again = prepare(FAMILIES["paper"].draw(0), {}) if len(draws) == 50 else begun
        if draws:  # in any batches, and in any order
            late, early = (again.null_draws(test, span) for span in (range(7, 50), range(7)))
            assert early + late == draws
