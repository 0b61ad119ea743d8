"""What follows if each environment shifts the target, and leaves the rest of its mechanism."""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.subsets import GROSS_MISFIT
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import SubsetSearch

_CLEAR = 3.0  # deviations of O by chance
# Laxer limits doubt true causes where environments shift only means; stricter ones miss effects.
_SHRINKS = 1.5  # the least factor by which an echo divides the residual variance
_UNEXPLAINED = 0.25  # the share of the offsets that it may leave unpredicted


def freeing_would_mend(search: SubsetSearch) -> bool:
    gross = search.misfits(search.best())[0] > GROSS_MISFIT * search.regressions.rows
    return gross and any(_only_offsets(search, subset) for subset in search.found)


def echoes(search: SubsetSearch, member: int) -> bool:
    """Whether a predictor only echoes the target's own offsets.

    Conditioning on an effect of the target divides every offset by the factor by which it
    divides the residual variance. A cause takes its own shifts away, and leaves the others.
    """
    others = (subset for subset in search.found if member not in subset)
    without = min(others, key=lambda subset: _misfit_besides(search, subset))
    regressions, held = search.regressions, without | {member}
    fit, factor = regressions[held], regressions[without].noise / regressions[held].noise
    clear = fit.offsets > fit.offsets_freedom + _CLEAR * np.sqrt(2 * fit.offsets_freedom)
    # The causes and an effect together predict at least as well as the best subset does.
    complete = fit.noise <= regressions[search.best()].noise
    if not (clear and complete and factor > _SHRINKS and _only_offsets(search, without)):
        return False
    seen, sizes = _offsets(search, held), regressions.moments.sizes
    expected = _offsets(search, without) / factor
    return bool(sizes @ (seen - expected) ** 2 < _UNEXPLAINED * (sizes @ seen**2))


def _only_offsets(search: SubsetSearch, subset: Subset) -> bool:
    return _misfit_besides(search, subset) < GROSS_MISFIT / 2 * search.regressions.rows


def _misfit_besides(search: SubsetSearch, subset: Subset) -> float:
    fit = search.regressions[subset]
    return float(search.score(subset) - (fit.offsets - fit.offsets_freedom))


def _offsets(search: SubsetSearch, subset: Subset) -> Floats:
    regressions = search.regressions
    shifts = regressions.departures(subset).shifts * np.sqrt(regressions[subset].noise)
    return shifts - np.average(shifts, weights=regressions.moments.sizes)
