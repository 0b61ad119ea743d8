"""The default: the paper's bootstrap, and a null world of the predictor's own as well."""

from collections.abc import Sequence

from wvm.core.gamma import Gamma
from wvm.thresholds import Evidence, Threshold

_HOPELESS = 0.5  # a bootstrap p-value above this settles the test


class Guarded(Threshold):
    trim = 0.02
    uses_null_draws = True
    cautious = True

    def laws(self, evidence: Evidence) -> list[Gamma]:
        samples = (evidence.bootstrap, evidence.null_draws)
        return [Gamma.from_draws(draws) for draws in samples if draws]

    def wants_null_draws(self, statistic: float, bootstrap: Sequence[float], alpha: float) -> bool:
        return Gamma.from_draws(bootstrap).p_value(statistic) <= max(_HOPELESS, alpha)

    def note(self, evidence: Evidence) -> str:
        return "" if evidence.null_draws else "the p-value is a lower bound"


THRESHOLD = Guarded()
