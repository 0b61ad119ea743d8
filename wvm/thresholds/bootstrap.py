"""The threshold of the paper's experiments: one bootstrap law serves every predictor."""

from wvm.core.gamma import Gamma
from wvm.thresholds import Evidence, Threshold


class Bootstrap(Threshold):
    """This threshold compares each statistic with the unrestricted minima on resampled rows."""

    def laws(self, evidence: Evidence) -> list[Gamma]:
        """Return one law: the Gamma with the mean and the variance of the bootstrap's draws."""
        return [Gamma.from_draws(evidence.bootstrap)]


THRESHOLD = Bootstrap()
