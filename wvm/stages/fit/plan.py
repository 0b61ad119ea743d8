"""Which of a target's fits and draws are needed. Each is made once, by whoever asks first.

The shortlist gives a floor, under which a statistic proves nothing. Work that could only
confirm that is left out, and so are the draws for a test whose answer is already plain.
Without the shortlist everything is computed, as in the paper.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

from wvm.core.gamma import Gamma
from wvm.core.wasserstein.draws import pooled_law
from wvm.core.wasserstein.fitting import Fit
from wvm.data.study import Study
from wvm.settings import Settings
from wvm.stages.cache import Cache, Stage
from wvm.stages.fit.fitter import Baselines, Fits, Fitter
from wvm.stages.routes import floor_of, is_above_floor, wants_draws
from wvm.stages.select.selection import Selection, Test
from wvm.thresholds import threshold_named

# After so many draws, a p-value outside these bounds is final. Stopping high can only cost
# power; the lower bound leaves room for ten draws to misjudge the law's spread by far.
_PILOT, _HOPELESS, _CERTAIN = 10, 0.5, 1e-9


class FitPlan:
    def __init__(self, fitter: Fitter, cache: Cache | None = None) -> None:
        self.fitter, self.cache = fitter, cache or Cache()
        self._selection, self._settings = fitter.selection, fitter.settings

    def baselines(self) -> Baselines:
        return self.cache.once("fits", "all", Baselines, self.fitter.fit_all)

    def restricted(self, tests: Sequence[Test]) -> list[Fit]:
        fits = {test: self._known(test) for test in tests}
        waiting = [test for test in tests if fits[test] is None]
        for test, fit in zip(waiting, self._fit(waiting), strict=True):
            self.cache.keep("fits", f"without/{test.name}", fit)
            fits[test] = fit
        return [fit for fit in fits.values() if fit]

    def _known(self, test: Test) -> Fit | None:
        """The shortlist's own fit does without every other column, and lies under the floor."""
        shortlist, fit = self._selection.shortlist, self.baselines().shortlist
        outside = shortlist is not None and test.without[0] not in shortlist.members
        if test.route == "full" and outside and fit and not self._above_floor(test, fit):
            return Fit(fit.statistic, True, (), bound=True)
        return self.cache.recall("fits", f"without/{test.name}", Fit)

    def _fit(self, tests: list[Test]) -> list[Fit]:
        floors = partial(floor_of, self._selection, self._settings, self.baselines())
        # One descent often reaches the floor, and then no deeper minimum matters.
        tried = [test for test in tests if test.route == "full" and floors(test)]
        quick = dict(zip(tried, self.fitter.descend(tried), strict=True))
        fits = {test: fit for test, fit in quick.items() if not self._above_floor(test, fit)}
        rest = [test for test in tests if test not in fits]
        fits.update(zip(rest, self.fitter.fit_without(rest, self.baselines()), strict=True))
        return [fits[test] for test in tests]

    def _above_floor(self, test: Test, fit: Fit) -> bool:
        return is_above_floor(self._selection, self._settings, self.baselines(), test, fit)

    @cached_property
    def all_restricted(self) -> dict[Test, Fit]:
        return dict(zip(self._selection.tests, self.restricted(self._selection.tests), strict=True))

    def polished(self) -> Fit:
        def polish() -> Fit:
            return self.fitter.polish(self.baselines(), self.all_restricted)

        return self.cache.once("fits", "polished", Fit, polish)

    def bootstrap(self, draws: range) -> list[float]:
        if not threshold_named(self._settings.threshold).uses_bootstrap or self._selection.family:
            return []
        statistics = []
        if self._selection.shortlist:
            full = (pair for pair in self.all_restricted.items() if pair[0].route == "full")
            statistics = [fit.statistic for test, fit in full if self._above_floor(test, fit)]
            if not statistics:
                return []
        make = self.fitter.bootstrap
        return self._until_plain("bootstrap", "bootstrap", draws, make, statistics)

    def whole_bootstrap(self) -> list[float]:
        """Intervals test other statistics, whose answers are not plain."""
        draws = range(self._settings.resamples)
        return self.cache.draws("bootstrap", "bootstrap", draws, self.fitter.bootstrap)

    def wanting_draws(self) -> list[Test]:
        """The tests whose answer draws from their own null worlds could change."""
        bootstrap = self.bootstrap(range(self._settings.resamples))
        return [
            test
            for test, fit in self.all_restricted.items()
            if self._above_floor(test, fit) and wants_draws(self._settings, test, fit, bootstrap)
        ]

    def null_draws(self, test: Test, draws: range) -> list[float]:
        (fit,) = self.restricted([test])
        make = partial(self.fitter.null_draws, test, fit)
        law = pooled_law if test.route == "shortlist" else Gamma.from_draws
        # The larger of two p-values counts, so one that is far below the subsets' is final too.
        certain = max(_CERTAIN, test.subset_p_value * _CERTAIN**0.5)
        folder = f"null_draws/{test.name}"
        return self._until_plain("fits", folder, draws, make, [fit.statistic], law, certain)

    def model_draws(self, draws: range) -> list[float]:
        if self._selection.family:
            return []
        make, statistics = (
            partial(self.fitter.model_draws, self.polished()),
            [self.polished().statistic],
        )
        return self._until_plain("fits", "model_draws", draws, make, statistics, pooled_law)

    def _until_plain(
        self,
        stage: Stage,
        folder: str,
        draws: range,
        make: Callable[[range], list[float]],
        statistics: list[float],
        law: Callable[[Sequence[float]], Gamma] = Gamma.from_draws,
        certain: float = _CERTAIN,
    ) -> list[float]:
        if self._selection.shortlist and draws.stop > _PILOT:
            pilot = self.cache.draws(stage, folder, range(_PILOT), make)
            if not any(certain < law(pilot).p_value(one) < _HOPELESS for one in statistics):
                return pilot[draws.start :]
        return self.cache.draws(stage, folder, draws, make)

    def fits(self) -> Fits:
        draws, wanting = range(self._settings.resamples), self.wanting_draws()
        return Fits(
            baselines=self.baselines(),
            restricted=list(self.all_restricted.values()),
            polished=self.polished(),
            bootstrap=self.bootstrap(draws),
            null_draws=[
                self.null_draws(t, draws) if t in wanting else [] for t in self.all_restricted
            ],
            model_draws=self.model_draws(draws),
        )


def resume(study: Study, settings: Settings, cache: Cache) -> FitPlan | None:
    """None if the target's predictors are still to be chosen."""
    selection = cache.recall("selection", "selection", Selection)
    return selection and FitPlan(Fitter(study, selection, settings), cache)
