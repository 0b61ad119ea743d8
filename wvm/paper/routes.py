"""The two invariance routes: which columns their fits may use, and their null distributions.

The *full* route is the paper's: a fit without the tested candidate may use every other candidate.
It assumes that no environment acts on the target, that the noise is additive, and that some fit
is exactly invariant. It allows a hidden confounder that the environments do not touch. It finds
a cause when the least Wasserstein variance without it is extreme under the null distributions of
the `threshold` setting.

On the *shortlist* route, a fit may use only the smallest subset that is nearly invariant. It
assumes that no environment acts on the target, that the true causes' misfit is at most
`tolerance` times the best subset's, and that no column both measures a hidden confounder and
follows a cause. It finds a cause in two steps. Every subset without the candidate is rejected
(observations/shortlist.py), and then the least Wasserstein variance on the shortlist's other
columns is extreme among draws under the test's null hypothesis. The larger p-value counts.

analysis/plan.py says which routes run, and how they share alpha.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from wvm.analysis.plan import RouteName
from wvm.analysis.selection import Selection
from wvm.arrays import Floats
from wvm.paper.draws import Gamma, Resampler, Streams, barycenter_minima, pooled_law, pooled_minima
from wvm.paper.thresholds import NullInputs, threshold_named
from wvm.regression.least_squares import Space
from wvm.settings import Settings


class InvarianceRoute(ABC):
    """A route that tests whether an invariant fit can do without a candidate.

    The null hypothesis of each test is that some fit on the route's candidates, less the tested
    ones, is invariant or within the tolerance of it.
    """

    @abstractmethod
    def candidates(self, selection: Selection) -> Sequence[int]:
        """Return the candidates that the route's fits may use."""

    @abstractmethod
    def tests_fitted_values(self, selection: Selection) -> bool:
        """Return whether the shortlist's least-squares fit stands in for the target."""

    @abstractmethod
    def wants_null_draws(
        self, settings: Settings, statistic: float, bootstrap: Sequence[float]
    ) -> bool:
        """Return whether draws under the test's null hypothesis could change its answer."""

    @abstractmethod
    def null_draws(
        self, space: Space, resampler: Resampler, residuals: Floats, streams: Streams
    ) -> list[float]:
        """Return a draw of the statistic for each stream, with these residuals made invariant."""

    @abstractmethod
    def law_of(self, null_draws: Sequence[float]) -> Gamma:
        """Return the Gamma distribution that is fitted to the null draws."""

    @abstractmethod
    def null_laws(self, settings: Settings, inputs: NullInputs) -> list[Gamma]:
        """Return all the distributions under which a statistic must be extreme to find a cause."""


class Full(InvarianceRoute):
    def candidates(self, selection: Selection) -> Sequence[int]:
        return range(len(selection.candidates))

    def tests_fitted_values(self, selection: Selection) -> bool:
        return False

    def wants_null_draws(
        self, settings: Settings, statistic: float, bootstrap: Sequence[float]
    ) -> bool:
        threshold = threshold_named(settings.threshold)
        return threshold.wants_null_draws(statistic, bootstrap, settings.alpha)

    def null_draws(
        self, space: Space, resampler: Resampler, residuals: Floats, streams: Streams
    ) -> list[float]:
        """Return minima about the barycenter, whose thin tails the bootstrap makes up for."""
        return barycenter_minima(space, resampler, residuals, streams)

    def law_of(self, null_draws: Sequence[float]) -> Gamma:
        return Gamma.from_draws(null_draws)

    def null_laws(self, settings: Settings, inputs: NullInputs) -> list[Gamma]:
        return threshold_named(settings.threshold).laws(inputs)


FULL = Full()


class ShortlistRoute(InvarianceRoute):
    def candidates(self, selection: Selection) -> Sequence[int]:
        assert selection.shortlist is not None
        return selection.shortlist.members

    def tests_fitted_values(self, selection: Selection) -> bool:
        """Return whether the target's noise would only blur the test.

        An exactly invariant shortlist leaves noise that is alike in every environment, so the
        fitted values are tested. If the shortlist needs the tolerance, its misfit is in the noise
        too, so the target is tested. A target without additive noise has only its linear predictor
        to test. In a screen, the noise of hundreds of environments would bury the one that matters.
        """
        if selection.shortlist is None:
            return False
        return (
            selection.shortlist.exact
            or not selection.outcome.additive_noise
            or selection.plan.uses_screen
        )

    def wants_null_draws(
        self, settings: Settings, statistic: float, bootstrap: Sequence[float]
    ) -> bool:
        return True

    def null_draws(
        self, space: Space, resampler: Resampler, residuals: Floats, streams: Streams
    ) -> list[float]:
        return pooled_minima(space, resampler, residuals, streams)

    def law_of(self, null_draws: Sequence[float]) -> Gamma:
        return pooled_law(null_draws)

    def null_laws(self, settings: Settings, inputs: NullInputs) -> list[Gamma]:
        return [self.law_of(inputs.null_draws)] if inputs.null_draws else []


SHORTLIST = ShortlistRoute()

INVARIANCE_ROUTES: dict[RouteName, InvarianceRoute] = {"full": FULL, "shortlist": SHORTLIST}
