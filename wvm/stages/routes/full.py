"""The paper's route: a fit without the tested candidate may use every other one.

It assumes that no environment acts on the target, that the noise is additive, and that some fit
is exactly invariant. It allows a hidden confounder that the environments do not touch. It finds
a cause when the least Wasserstein variance without it is extreme under the null laws of the
`threshold` setting.
"""

from collections.abc import Sequence

from wvm.core.arrays import Floats
from wvm.core.gamma import Gamma
from wvm.core.regression.space import Space
from wvm.core.wasserstein.draws import Streams, barycenter_minima
from wvm.core.wasserstein.resampling import Resampler
from wvm.settings import Settings
from wvm.stages.routes._protocol import InvarianceRoute
from wvm.stages.select.selection import Selection
from wvm.thresholds import Evidence, threshold_named


class Full(InvarianceRoute):
    def runs(self, selection: Selection) -> bool:
        return selection.outcome.additive_noise and not selection.plan.skipped

    def tests_candidates(self, selection: Selection) -> bool:
        """Return whether the route tests anything, and so has fits and a model check of its own.

        In a screen, hundreds of environments bury the one that matters. So beside the experiment
        route it leaves its share of alpha to the shortlist, or linear screens would lose edges.
        """
        return self.runs(selection) and not (selection.in_screen and selection.shortlist)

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

    def null_laws(self, settings: Settings, evidence: Evidence) -> list[Gamma]:
        return threshold_named(settings.threshold).laws(evidence)


FULL = Full()
