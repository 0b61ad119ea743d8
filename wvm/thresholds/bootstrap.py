"""The threshold of the paper's experiments: one bootstrap law serves every predictor."""

from wvm.core.gamma import Gamma
from wvm.thresholds import Evidence, Threshold


class Bootstrap(Threshold):
    def laws(self, evidence: Evidence) -> list[Gamma]:
        return [Gamma.from_draws(evidence.bootstrap)]


THRESHOLD = Bootstrap()
