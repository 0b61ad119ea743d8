"""The p-value and the threshold of each test, by its own route."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from wvm.core.gamma import Gamma
from wvm.core.wasserstein.fitting import Fit
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.fit.floor import floor_of, is_above_floor
from wvm.stages.routes import INVARIANCE_ROUTES, share_of_alpha
from wvm.stages.select.selection import Test
from wvm.thresholds import Evidence


@dataclass(frozen=True)
class TestResult:
    """One test's result, on the design's standardised scale."""

    test: Test
    fit: Fit
    laws: Sequence[Gamma]  # the statistic must be extreme under all of them
    floor: float
    share: float  # the part of alpha that the test's route spends
    note: str

    @property
    def p_value(self) -> float:
        """The largest of the laws' and the subsets' p-values, divided by the route's share.

        It can therefore be compared with the whole of alpha. At or under the floor it is 1.
        """
        if self.floor and self.fit.statistic <= self.floor:
            return 1.0
        tails = [law.p_value(self.fit.statistic) for law in self.laws]
        return min(max(self.test.subset_p_value, *tails) / self.share, 1.0)

    def threshold(self, level: float) -> float:
        """Return the value that the statistic must exceed to reject at this level."""
        return max([self.floor, *(law.threshold(level * self.share) for law in self.laws)])

    def turns_on_statistic(self, level: float) -> bool:
        """Return whether the subsets reject at this level, so that the statistic decides."""
        return self.test.subset_p_value / self.share < level

    def rejects(self, level: float) -> bool:
        """Return whether this is a finding. A fit that did not converge may have stopped high."""
        return self.fit.converged and self.p_value < level


def results_of_tests(fitter: Fitter, fits: Fits) -> list[TestResult]:
    """Return the result of each of the selection's tests."""
    selection, settings = fitter.selection, fitter.settings
    results = []
    for test, fit, draws in zip(selection.tests, fits.restricted, fits.null_draws, strict=True):
        route = INVARIANCE_ROUTES[test.route]
        laws: list[Gamma] = []
        note = "the statistic is an upper bound" if fit.bound else ""
        if is_above_floor(fitter, fits.baselines, test, fit):
            residuals = partial(fitter.residuals, test, fit)
            evidence = Evidence(fitter.distance, residuals, fits.bootstrap, draws)
            laws = route.null_laws(settings, evidence)
            note = route.note(settings, evidence)
        floor = floor_of(fitter, fits.baselines, test)
        results.append(TestResult(test, fit, laws, floor, share_of_alpha(route, selection), note))
    return results
