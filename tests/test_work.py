"""The work that is left out could not have changed an answer."""

import pytest

from benchmarks.families import FAMILIES
from benchmarks.scoring import prepare
from wvm.stages import work
from wvm.stages.analysis import Fits
from wvm.stages.decide import decide
from wvm.stages.opinions import Opinion


def everything(analysis):
    """Every fit in full, and every draw."""
    tests, draws, baselines = analysis.selection.tests, range(30), analysis.fit_all()
    fits = dict(zip(tests, analysis.fit_without(tests, baselines), strict=True))
    polished = analysis.polish(baselines, fits)
    own = [analysis.null_draws(test, fit, draws) for test, fit in fits.items()]
    model = analysis.model_draws(polished, draws)
    return Fits(baselines, list(fits.values()), polished, analysis.bootstrap(draws), own, model)


@pytest.mark.parametrize("family", ["confounder", "proxies_few", "target_hit"])
def test_the_short_cuts_name_what_the_whole_work_does(family):
    for study in map(FAMILIES[family].draw, range(2)):
        begun = prepare(study, {"resamples": 30})
        analysis, some = begun.analysis, begun.fits()
        short, whole = (
            decide(analysis.study, analysis, fits, Opinion(), Opinion())
            for fits in (some, everything(analysis))
        )
        assert any(fit.bound for fit in some.restricted)
        for status in ("cause", "suspect"):
            assert set(short.named(status)) == set(whole.named(status))


def test_draws_stop_early_only_where_the_answer_is_plain():
    begun = prepare(FAMILIES["paper"].draw(0), {})
    fits = begun.fits()
    counts = {len(draws) for draws in fits.null_draws}
    assert counts == {0, work._PILOT, 50}
    for test, draws in zip(begun.analysis.selection.tests, fits.null_draws, strict=True):
        again = prepare(FAMILIES["paper"].draw(0), {}) if len(draws) == 50 else begun
        if draws:  # in any batches, and in any order
            late, early = (again.null_draws(test, span) for span in (range(7, 50), range(7)))
            assert early + late == draws
