"""Judge each test by its own route.

Null hypothesis: some fit on the route's columns, less the tested ones, is invariant or
within the tolerance of it. The full route has the null laws of the `threshold` setting.
The shortlist has the test's own null world, and must also have rejected every subset
without the tested columns, so its p-value is the larger of the two. Where both routes run,
each gets half of alpha, so each p-value is doubled.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from wvm.core.arrays import Floats
from wvm.core.gamma import Gamma
from wvm.core.wasserstein.draws import pooled_law
from wvm.core.wasserstein.fitting import Fit
from wvm.settings import Settings
from wvm.stages.fit.fitter import Baselines, Fits, Fitter
from wvm.stages.select.selection import Route, Selection, Test
from wvm.thresholds import Evidence, threshold_named


@dataclass(frozen=True)
class TestResult:
    """One test's result, on the design's standardised scale."""

    test: Test
    fit: Fit
    laws: Sequence[Gamma]  # the statistic must be extreme under all of them
    floor: float
    routes: int  # that share alpha
    note: str

    @property
    def p_value(self) -> float:
        if self.floor and self.fit.statistic <= self.floor:
            return 1.0
        tails = [law.p_value(self.fit.statistic) for law in self.laws]
        return min(self.routes * max(self.test.subset_p_value, *tails), 1.0)

    def threshold(self, level: float) -> float:
        return max([self.floor, *(law.threshold(level / self.routes) for law in self.laws)])

    def is_open(self, level: float) -> bool:
        """Whether it is the statistic that decides, the subsets having had their say."""
        return self.routes * self.test.subset_p_value < level

    def rejects(self, level: float) -> bool:
        return self.fit.converged and self.p_value < level


def floor(baselines: Baselines, settings: Settings) -> float:
    """The distance that the true mechanism may have. A fit that reaches it proves nothing."""
    return settings.tolerance * baselines.shortlist.statistic if baselines.shortlist else 0.0


def floor_of(selection: Selection, settings: Settings, baselines: Baselines, test: Test) -> float:
    return (
        0.0
        if selection.denoises(test.route)
        else max(floor(baselines, settings), test.allowed_distance)
    )


def is_above_floor(
    selection: Selection, settings: Settings, baselines: Baselines, test: Test, fit: Fit
) -> bool:
    least = floor_of(selection, settings, baselines, test)
    return not least or fit.statistic > least


def wants_draws(settings: Settings, test: Test, fit: Fit, bootstrap: Sequence[float]) -> bool:
    wants = threshold_named(settings.threshold).wants_null_draws
    return test.route == "shortlist" or wants(fit.statistic, bootstrap, settings.alpha)


def null_laws(
    fitter: Fitter,
    route: Route,
    residuals: Callable[[], Floats],
    bootstrap: Sequence[float],
    draws: Sequence[float],
) -> tuple[list[Gamma], str]:
    """And any caveat on the p-value."""
    if route == "shortlist":
        return [pooled_law(draws)] if draws else [], ""
    threshold = threshold_named(fitter.settings.threshold)
    evidence = Evidence(fitter.distance, residuals, bootstrap, draws)
    return threshold.laws(evidence), threshold.note(evidence)


def verdicts(fitter: Fitter, fits: Fits) -> list[TestResult]:
    selection, judged = fitter.selection, []
    routes = 2 if selection.shortlist and not selection.family else 1
    for test, fit, draws in zip(selection.tests, fits.restricted, fits.null_draws, strict=True):
        least = floor_of(selection, fitter.settings, fits.baselines, test)
        laws: list[Gamma] = []
        note = "the statistic is an upper bound" * fit.bound
        if is_above_floor(selection, fitter.settings, fits.baselines, test, fit):
            residuals = partial(fitter.residuals, test, fit)
            laws, note = null_laws(fitter, test.route, residuals, fits.bootstrap, draws)
        judged.append(TestResult(test, fit, laws, least, routes, note))
    return judged
