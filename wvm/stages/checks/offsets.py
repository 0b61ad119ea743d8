"""Environments that shift the target, and leave the rest of its mechanism as it is.

A close effect of the target carries those shifts, so a regression on it looks nearly invariant.
The remedy is an offset for each environment, and without it a candidate that behaves so becomes a
suspect. O below is the statistic for equal offsets, of core/subsets/regressions.py.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.subsets import GROSS_MISFIT
from wvm.core.subsets.regressions import Subset
from wvm.core.subsets.search import SubsetSearch
from wvm.data.scope import Scope
from wvm.errors import listed
from wvm.stages.checks._protocol import (
    ENOUGH_ENVIRONMENTS,
    Case,
    Check,
    Inspection,
    suspects_among,
)
from wvm.stages.fit.fitter import Fits, Fitter
from wvm.stages.results import Caveat, TargetResult
from wvm.stages.select.selection import Detection

# The offsets are clear if O lies so many of its deviations above what chance gives it.
_CLEAR_DEVIATIONS = 3.0
# An effect must divide the residual variance by this much, and the offsets that this predicts may
# miss by this share of their squares. Laxer limits doubt true causes where environments shift
# only means, and stricter ones miss effects.
_LEAST_SHRINKAGE = 1.5
_MOST_UNEXPLAINED = 0.25


class Offsets(Check):
    def detect(self, inspection: Inspection) -> Detection | None:
        """Return the candidates that carry the target's offsets as one of its effects would."""
        selection, search = inspection.selection, inspection.search
        if search is None or selection.shortlist is None or not selection.outcome.additive_noise:
            return None
        # Among few environments chance makes this pattern, and any gross misfit is doubted anyway.
        if len(selection.environments) < ENOUGH_ENVIRONMENTS:
            return None
        held = sorted({*selection.shortlist.members, *search.best()})
        found = tuple(candidate for candidate in held if _behaves_as_effect(search, candidate))
        return Detection(candidates=found) if found else None

    def remedy(self, case: Case) -> Scope | None:
        return with_free_offsets(case)

    def caveats_after_fits(
        self, case: Case, fitter: Fitter, fits: Fits, result: TargetResult
    ) -> Iterator[Caveat]:
        suspects = suspects_among(case, result)
        if suspects:
            yield Caveat(
                "echo",
                "failure",
                f"Only suspect: {listed(suspects)}. The environments seem to shift the target, and "
                "each of these echoes those shifts as an effect of the target would.",
                "If a site or a batch may shift it, name the environment column in 'adjust_for'.",
                place="above",
                reason="the environments seem to shift the target itself",
            )


def with_free_offsets(case: Case) -> Scope | None:
    """Return the scope with an offset for each environment, if the check has seen such shifts.

    Where the environments are interventions, their shifts are the evidence, and must stay.
    """
    scope, roles = case.selection.scope, case.study.roles
    if case.detection is None or scope.free_offsets or roles.free_offsets:
        return None
    if roles.intervened or roles.experiments.interventions:
        return None
    return replace(scope, free_offsets=True)


def free_offsets_would_mend(search: SubsetSearch) -> bool:
    """Return whether the best subset's misfit is gross, while some subset's is only in offsets."""
    coefficients_misfit, _ = search.misfits(search.best())
    gross = coefficients_misfit > GROSS_MISFIT * search.regressions.rows
    return gross and any(_misfits_only_in_offsets(search, subset) for subset in search.found)


def _behaves_as_effect(search: SubsetSearch, candidate: int) -> bool:
    """Return whether adding a candidate shrinks every environment's offset by one factor.

    Conditioning on an effect of the target divides every offset by the factor by which it
    divides the residual variance. A cause takes its own shifts away, and leaves the others.
    """
    regressions = search.regressions
    others = (subset for subset in search.found if candidate not in subset)
    without = min(others, key=lambda subset: _misfit_besides_offsets(search, subset))
    with_it = without | {candidate}
    fit = regressions[with_it]
    shrinkage = regressions[without].noise / fit.noise
    by_chance = fit.offsets_freedom + _CLEAR_DEVIATIONS * np.sqrt(2 * fit.offsets_freedom)
    if fit.offsets <= by_chance or shrinkage <= _LEAST_SHRINKAGE:
        return False
    # The causes and an effect together predict at least as well as the best subset does.
    if fit.noise > regressions[search.best()].noise or not _misfits_only_in_offsets(
        search, without
    ):
        return False
    seen, expected = _offsets(search, with_it), _offsets(search, without) / shrinkage
    sizes = regressions.moments.sizes
    return bool(sizes @ (seen - expected) ** 2 < _MOST_UNEXPLAINED * (sizes @ seen**2))


def _misfits_only_in_offsets(search: SubsetSearch, subset: Subset) -> bool:
    return _misfit_besides_offsets(search, subset) < GROSS_MISFIT / 2 * search.regressions.rows


def _misfit_besides_offsets(search: SubsetSearch, subset: Subset) -> float:
    """Return C + V - O, less what chance gives it: the misfit of the slopes and the variances."""
    fit = search.regressions[subset]
    return float(search.score(subset) - (fit.offsets - fit.offsets_freedom))


def _offsets(search: SubsetSearch, subset: Subset) -> Floats:
    """Return each environment's mean residual about the overall mean, as (environments,)."""
    regressions = search.regressions
    shifts = regressions.departures(subset).shifts * np.sqrt(regressions[subset].noise)
    return shifts - np.average(shifts, weights=regressions.moments.sizes)


CHECK = Offsets()
