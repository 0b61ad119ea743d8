"""The shortlist route: a fit may use only the smallest subset that is nearly invariant.

It assumes that no environment acts on the target, that the true causes' misfit is at most
`tolerance` times the best subset's, and that no column both measures a hidden confounder and
follows a cause. It finds a cause in two steps. Every subset without the candidate is rejected
(see select/shortlist.py), and then the least Wasserstein variance on the shortlist's other
columns is extreme in the test's own null world. The p-value is the larger of the two steps'.
"""

from collections.abc import Sequence

from wvm.core.arrays import Floats
from wvm.core.gamma import Gamma
from wvm.core.regression.space import Space
from wvm.core.wasserstein.draws import Streams, pooled_law, pooled_minima
from wvm.core.wasserstein.resampling import Resampler
from wvm.settings import Settings
from wvm.stages.routes._protocol import InvarianceRoute
from wvm.stages.select.selection import Selection
from wvm.thresholds import Evidence


class ShortlistRoute(InvarianceRoute):
    def runs(self, selection: Selection) -> bool:
        return selection.shortlist is not None

    def candidates(self, selection: Selection) -> Sequence[int]:
        assert selection.shortlist is not None
        return selection.shortlist.members

    def tests_fitted_values(self, selection: Selection) -> bool:
        """Return whether the target's residuals would only blur the test.

        An exactly invariant shortlist leaves noise that is alike in every environment. One that
        needs the tolerance leaves its misfit there too, so the target itself is tested. A target
        without additive noise has only its linear predictor to test. In a screen, the noise of
        hundreds of environments would bury the one that matters.
        """
        if selection.shortlist is None:
            return False
        return (
            selection.shortlist.exact or not selection.outcome.additive_noise or selection.in_screen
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

    def null_laws(self, settings: Settings, evidence: Evidence) -> list[Gamma]:
        return [self.law_of(evidence.null_draws)] if evidence.null_draws else []


SHORTLIST = ShortlistRoute()
