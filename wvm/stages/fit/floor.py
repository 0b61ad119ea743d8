"""The floor: the Wasserstein variance that even the true mechanism may have.

Real mechanisms are only nearly invariant. A fit without a candidate that reaches the floor
therefore proves nothing, however small its p-value under exact invariance would be.
"""

from wvm.core.wasserstein.fitting import Fit
from wvm.settings import Settings
from wvm.stages.fit.fitter import Baselines, Fitter
from wvm.stages.routes import INVARIANCE_ROUTES
from wvm.stages.select.selection import Test


def common_floor(baselines: Baselines, settings: Settings) -> float:
    """Return `tolerance` times the least distance on the shortlist's columns, or 0 without one."""
    return settings.tolerance * baselines.shortlist.statistic if baselines.shortlist else 0.0


def floor_of(fitter: Fitter, baselines: Baselines, test: Test) -> float:
    """Return one test's floor. It is 0 for fitted values, which the shortlist fits exactly."""
    if INVARIANCE_ROUTES[test.route].tests_fitted_values(fitter.selection):
        return 0.0
    return common_floor(baselines, fitter.settings)


def is_above_floor(fitter: Fitter, baselines: Baselines, test: Test, fit: Fit) -> bool:
    """Return whether a fit stays above its floor. Where there is no floor, every fit does."""
    floor = floor_of(fitter, baselines, test)
    return floor == 0 or fit.statistic > floor
