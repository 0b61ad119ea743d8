"""What the rest of wvm may ask of an invariance route."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from wvm.core.arrays import Floats
from wvm.core.gamma import Gamma
from wvm.core.regression.space import Space
from wvm.core.wasserstein.draws import Streams
from wvm.core.wasserstein.resampling import Resampler
from wvm.settings import Settings
from wvm.stages.select.selection import Selection
from wvm.thresholds import Evidence


class InvarianceRoute(ABC):
    """A route that tests whether an invariant fit can do without a candidate.

    The null hypothesis of each test is that some fit on the route's candidates, less the tested
    ones, is invariant or within the tolerance of it.
    """

    @abstractmethod
    def runs(self, selection: Selection) -> bool:
        """Return whether the route applies to this target."""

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
        """Return whether draws from the test's own null world could change its answer."""

    @abstractmethod
    def null_draws(
        self, space: Space, resampler: Resampler, residuals: Floats, streams: Streams
    ) -> list[float]:
        """Return a minimum for each stream, in a world where these residuals are invariant."""

    @abstractmethod
    def law_of(self, null_draws: Sequence[float]) -> Gamma:
        """Return the null law that those draws give."""

    @abstractmethod
    def null_laws(self, settings: Settings, evidence: Evidence) -> list[Gamma]:
        """Return all the laws under which a statistic must be extreme to find a cause."""
