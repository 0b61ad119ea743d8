"""Decide which of a target's fits and draws are needed, and cache them so that each is made once.

Where there is a shortlist, wvm skips two kinds of work. A fit stops once it is within the margin
(see `fitter`), since no deeper minimum could change the answer. And a null law stops at a few
*pilot* draws if its p-value is already very large or very small. Without a shortlist, every fit is
finished and every law has all its draws, as in the paper.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Literal, TypeVar

from wvm.analysis.selection import Selection, Test
from wvm.paper.draws import Gamma, pooled_law
from wvm.paper.fitter import Baselines, Fits, Fitter, exceeds_margin, margin_of
from wvm.paper.minimisation import Fit
from wvm.paper.routes import INVARIANCE_ROUTES
from wvm.paper.thresholds import threshold_named
from wvm.settings import Settings
from wvm.significance import HOPELESS
from wvm.study.roles import Study

T = TypeVar("T")

Stage = Literal["selection", "opinions", "bootstrap", "fits", "findings"]

# A null law starts with this many draws, and gets the rest only if they could change the answer.
_PILOT_DRAWS = 10

# A p-value below this would stay small even if the pilot draws badly understated the law's spread.
_DECISIVE_P_VALUE = 1e-9


class Cache:
    """Values by name, in memory. The workflow's subclass keeps files, which its jobs share."""

    def __init__(self) -> None:
        self._kept: dict[str, Any] = {}

    def recall(self, stage: Stage, name: str, kind: Any) -> Any:
        """Return the value of type `kind` that has this name, or None if it is still to be made."""
        return self._kept.get(name)

    def keep(self, stage: Stage, name: str, value: object) -> None:
        """Store a value under this name."""
        self._kept[name] = value

    def names(self, stage: Stage, folder: str) -> list[str]:
        """Return the names that are stored under `folder`."""
        return [name for name in self._kept if name.startswith(f"{folder}/")]

    def once(self, stage: Stage, name: str, kind: Any, make: Callable[[], T]) -> T:
        """Return the value of this name, making it first if nobody has."""
        value = self.recall(stage, name, kind)
        if value is None:
            value = make()
            self.keep(stage, name, value)
        return value

    def draws(
        self, stage: Stage, folder: str, wanted: range, make: Callable[[range], list[float]]
    ) -> list[float]:
        """Return the wanted draws, making those that no batch holds yet.

        Each draw has a separate random stream, so batches of any size fit together.
        """
        known: dict[int, float] = {}
        for name in self.names(stage, folder):
            first = int(name.rpartition("/")[2].partition("-")[0])
            known.update(enumerate(self.recall(stage, name, list[float]) or [], first))
        missing = [draw for draw in wanted if draw not in known]
        if missing:
            span = range(missing[0], missing[-1] + 1)
            made = make(span)
            self.keep(stage, f"{folder}/{span.start}-{span.stop}", made)
            known.update(zip(span, made, strict=True))
        return [known[draw] for draw in wanted]


class Schedule:
    """The source of a target's fits and draws. It asks the `Fitter` for what the cache lacks."""

    def __init__(self, fitter: Fitter, cache: Cache | None = None) -> None:
        self.fitter = fitter
        self.cache = cache or Cache()
        self._selection = fitter.selection
        self._settings = fitter.settings

    def baselines(self) -> Baselines:
        """Return each route's fit with all of its candidates."""
        return self.cache.once("fits", "all", Baselines, self.fitter.fit_all)

    def restricted(self, tests: Sequence[Test]) -> list[Fit]:
        """Return the fit of each of these tests."""
        fits = {test: self._known(test) for test in tests}
        waiting = [test for test in tests if fits[test] is None]
        for test, fit in zip(waiting, self._fit(waiting), strict=True):
            self.cache.keep("fits", f"without/{test.name}", fit)
            fits[test] = fit
        return [fit for fit in fits.values() if fit]

    def _known(self, test: Test) -> Fit | None:
        """Return a bound if that settles the test, or else the test's fit if it is cached.

        The shortlist's fit is also a fit without any candidate outside the shortlist. If it lies
        under such a test's margin, so does the test's minimum.
        """
        shortlist, fit = self._selection.shortlist, self.baselines().shortlist
        outside = shortlist is not None and test.without[0] not in shortlist.members
        if test.route == "full" and outside and fit and not self._exceeds_margin(test, fit):
            return Fit(fit.statistic, converged=True, coefficients=(), bound=True)
        return self.cache.recall("fits", f"without/{test.name}", Fit)

    def _fit(self, tests: list[Test]) -> list[Fit]:
        """Return new fits. One descent often ends within the margin, and then no more are made."""
        baselines = self.baselines()
        with_margin = [
            test
            for test in tests
            if test.route == "full" and margin_of(self.fitter, baselines, test) > 0
        ]
        descents = zip(with_margin, self.fitter.descend(with_margin), strict=True)
        fits = {test: fit for test, fit in descents if not self._exceeds_margin(test, fit)}
        rest = [test for test in tests if test not in fits]
        fits.update(zip(rest, self.fitter.fit_without(rest, baselines), strict=True))
        return [fits[test] for test in tests]

    def _exceeds_margin(self, test: Test, fit: Fit) -> bool:
        return exceeds_margin(self.fitter, self.baselines(), test, fit)

    @cached_property
    def all_restricted(self) -> dict[Test, Fit]:
        """The fit of every test in the selection."""
        return dict(zip(self._selection.tests, self.restricted(self._selection.tests), strict=True))

    def polished(self) -> Fit:
        """Return the unrestricted fit for the model check: see `Fitter.polish`."""

        def polish() -> Fit:
            return self.fitter.polish(self.baselines(), self.all_restricted)

        return self.cache.once("fits", "polished", Fit, polish)

    def bootstrap(self, draws: range) -> list[float]:
        """Return these draws of the paper's bootstrap, or as many of them as any test needs."""
        uses_bootstrap = threshold_named(self._settings.threshold).uses_bootstrap
        if not uses_bootstrap or not self._selection.plan.runs("full"):
            return []
        statistics = []
        if self._selection.shortlist:
            statistics = [
                fit.statistic
                for test, fit in self.all_restricted.items()
                if test.route == "full" and self._exceeds_margin(test, fit)
            ]
            if not statistics:
                return []
        return self._until_settled(
            "bootstrap", "bootstrap", draws, self.fitter.bootstrap, statistics
        )

    def whole_bootstrap(self) -> list[float]:
        """Return every bootstrap draw. Intervals test other statistics, which may need them all."""
        draws = range(self._settings.resamples)
        return self.cache.draws("bootstrap", "bootstrap", draws, self.fitter.bootstrap)

    def wanting_draws(self) -> list[Test]:
        """Return the tests whose answers could be changed by draws from their null worlds."""
        bootstrap = self.bootstrap(range(self._settings.resamples))
        return [
            test
            for test, fit in self.all_restricted.items()
            if self._exceeds_margin(test, fit)
            and INVARIANCE_ROUTES[test.route].wants_null_draws(
                self._settings, fit.statistic, bootstrap
            )
        ]

    def null_draws(self, test: Test, draws: range) -> list[float]:
        """Return these draws from a test's null world, or as many of them as it needs."""
        (fit,) = self.restricted([test])
        make = partial(self.fitter.null_draws, test, fit)
        # A claim takes the larger of this p-value and the subsets', so far below that is decisive.
        decisive = max(_DECISIVE_P_VALUE, test.subset_p_value * _DECISIVE_P_VALUE**0.5)
        folder, law_of = f"null_draws/{test.name}", INVARIANCE_ROUTES[test.route].law_of
        return self._until_settled("fits", folder, draws, make, [fit.statistic], law_of, decisive)

    def model_draws(self, draws: range) -> list[float]:
        """Return these draws for the model check, or as many of them as it needs."""
        if not self._selection.plan.runs("full"):
            return []
        polished = self.polished()
        make = partial(self.fitter.model_draws, polished)
        return self._until_settled(
            "fits", "model_draws", draws, make, [polished.statistic], pooled_law
        )

    def _until_settled(
        self,
        stage: Stage,
        folder: str,
        draws: range,
        make: Callable[[range], list[float]],
        statistics: list[float],
        law_of: Callable[[Sequence[float]], Gamma] = Gamma.from_draws,
        decisive: float = _DECISIVE_P_VALUE,
    ) -> list[float]:
        """Return the wanted draws, cut short at the pilot draws if those settle every statistic."""
        if self._selection.shortlist and draws.stop > _PILOT_DRAWS:
            pilot = self.cache.draws(stage, folder, range(_PILOT_DRAWS), make)
            p_values = (law_of(pilot).p_value(statistic) for statistic in statistics)
            if not any(decisive < p_value < HOPELESS for p_value in p_values):
                return pilot[draws.start :]
        return self.cache.draws(stage, folder, draws, make)

    def fits(self) -> Fits:
        """Return everything that the decision needs."""
        draws, wanting = range(self._settings.resamples), self.wanting_draws()
        return Fits(
            baselines=self.baselines(),
            restricted=list(self.all_restricted.values()),
            polished=self.polished(),
            bootstrap=self.bootstrap(draws),
            null_draws=[
                self.null_draws(test, draws) if test in wanting else []
                for test in self.all_restricted
            ],
            model_draws=self.model_draws(draws),
        )


def resume(study: Study, settings: Settings, cache: Cache) -> Schedule | None:
    """Return the schedule of a target whose selection is cached, or None if it is not."""
    selection = cache.recall("selection", "selection", Selection)
    if selection is None:
        return None
    return Schedule(Fitter(study, selection, settings), cache)
