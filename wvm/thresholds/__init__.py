"""Null laws for the statistic. Each module here is one value of the `threshold` setting.

The statistic is the least Wasserstein variance of the residuals without one predictor. That
predictor's null world is the data with those residuals made alike in all environments.
"""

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
    """Evidence is what a threshold may use to judge the fit without one predictor.

    `residuals()` computes that fit's residuals, as (rows,). `bootstrap` holds the unrestricted
    minima on resampled rows, and is empty unless the threshold uses them. `null_draws` holds
    the minima in the predictor's null world, and is empty unless the threshold wanted them.
    """

    distance: Distance
    residuals: Callable[[], Floats]
    bootstrap: Sequence[float]
    null_draws: Sequence[float]


class Threshold(ABC):
    """A Threshold gives a statistic's null laws. Each module's `THRESHOLD` is an instance."""

    # Under `trim: auto`, this share of each tail is left out of the Wasserstein variance.
    trim = 0.0
    # These two say which draws the laws need, so that no others are computed.
    uses_bootstrap = True
    uses_null_draws = False
    # If this is true, a failed model check turns causes into suspects, and `auto` turns on the
    # shortlist, the search for rogue environments, the remedies, and models for binary and count
    # targets. Only such a threshold has the experiment route.
    cautious = False

    @abstractmethod
    def laws(self, evidence: Evidence) -> list[Gamma]:
        """Return the statistic's null laws. Its p-value is the largest under any of them."""

    def wants_null_draws(self, statistic: float, bootstrap: Sequence[float], alpha: float) -> bool:
        """Return whether the predictor with this statistic needs draws from its own null world."""
        return self.uses_null_draws


def threshold_named(name: str) -> Threshold:
    """Return the threshold that implements this value of the `threshold` setting."""
    threshold: Threshold = import_module(f"{__name__}.{name}").THRESHOLD
    return threshold
