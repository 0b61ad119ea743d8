"""The default: the paper's bootstrap, and a null world of the predictor's own as well.

That world is the fit without the predictor, with its residuals made alike in all environments.
"""

from collections.abc import Sequence

from wvm.core.gamma import Gamma
from wvm.core.levels import HOPELESS
from wvm.thresholds import Evidence, Threshold


class Guarded(Threshold):
    """This threshold takes the larger p-value of the bootstrap and the predictor's null world."""

    trim = 0.02
    uses_null_draws = True
    cautious = True

    def laws(self, evidence: Evidence) -> list[Gamma]:
        """Return a Gamma for the bootstrap's draws, and one for the null world's, if any."""
        samples = (evidence.bootstrap, evidence.null_draws)
        return [Gamma.from_draws(draws) for draws in samples if draws]

    def wants_null_draws(self, statistic: float, bootstrap: Sequence[float], alpha: float) -> bool:
        """Return whether the bootstrap's p-value is small enough to leave the test open."""
        return Gamma.from_draws(bootstrap).p_value(statistic) <= max(HOPELESS, alpha)


THRESHOLD = Guarded()
