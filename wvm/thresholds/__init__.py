"""Null laws for the statistic. Each module here is one value of the `threshold` setting."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module

from wvm.core.arrays import Floats
from wvm.core.gamma import Gamma
from wvm.core.wasserstein.distance import Distance
from wvm.plugins import module_names

THRESHOLDS = module_names(__path__)


@dataclass(frozen=True)
class Evidence:
    """What is known about the fit without one predictor."""

    distance: Distance
    residuals: Callable[[], Floats]
    bootstrap: Sequence[float]  # empty unless the threshold uses it
    null_draws: Sequence[float]  # empty unless the threshold wanted them


class Threshold(ABC):
    """A module's `THRESHOLD` is an instance of this."""

    trim = 0.0  # what `trim: auto` means
    uses_bootstrap = True
    uses_null_draws = False
    # Whether a failed model check turns causes into suspects, and `auto` turns on the
    # shortlist, the search for rogue environments, and models for binary and count targets.
    cautious = False

    @abstractmethod
    def laws(self, evidence: Evidence) -> list[Gamma]:
        """The statistic must be extreme under all of these."""

    def wants_null_draws(self, statistic: float, bootstrap: Sequence[float], alpha: float) -> bool:
        """Whether this predictor needs draws from a null world of its own."""
        return self.uses_null_draws

    def note(self, evidence: Evidence) -> str:
        """Any caveat on the p-value."""
        return ""


def threshold_named(name: str) -> Threshold:
    threshold: Threshold = import_module(f"{__name__}.{name}").THRESHOLD
    return threshold
