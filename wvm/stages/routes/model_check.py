"""Whether any fit is exactly invariant, and if none is, which environments are the reason.

checks/invariance.py says what a failure does to the findings.
"""

import numpy as np

from wvm.core.arrays import Floats
from wvm.core.levels import CLEAR
from wvm.core.wasserstein import disagreement
from wvm.core.wasserstein.draws import pooled_law
from wvm.spelling import MOST_DRAWN
from wvm.stages.fit.fitter import UNRESTRICTED, Fits, Fitter
from wvm.stages.results import ModelCheck, ModelState, Nearness
from wvm.stages.routes import FULL
from wvm.stages.select.selection import Selection

# An environment is named if its gap is so many times the median one.
_TIMES_THE_MEDIAN = 3


def check_model(fitter: Fitter, fits: Fits) -> ModelCheck:
    """Return the test that the unrestricted fit is exactly invariant.

    Where the full route makes no such fit, the best subset's exact test serves.
    """
    selection = fitter.selection
    level = max(fitter.settings.alpha, CLEAR)
    if selection.shortlist and not FULL.tests_candidates(selection):
        p_value = selection.shortlist.exact_p_value
        gaps = np.abs([shift for shift, _ in selection.shortlist.departures.values()])
    else:
        p_value = pooled_law(fits.model_draws).p_value(fits.polished.statistic)
        gaps = _gaps(fitter, fits, against_majority=p_value < level)

    state: ModelState = "passes"
    if p_value < level:
        state = "fails" if p_value < CLEAR else "doubtful"
    labelled = zip(selection.environments, gaps.tolist(), strict=True)
    ranked = dict(sorted(labelled, key=lambda pair: -pair[1]))
    least = _TIMES_THE_MEDIAN * np.median(gaps)
    # Where none stands out, the two farthest are named.
    outsized = int((gaps > least).sum()) or 2
    return ModelCheck(p_value, state, ranked, disagreeing=tuple(ranked)[:outsized])


def nearness_of(selection: Selection) -> Nearness | None:
    """Return the shortlist's summary by the candidates' names, for the report."""
    shortlist = selection.shortlist
    if shortlist is None:
        return None

    def size(label: str) -> float:
        shift, spread = shortlist.departures[label]
        return shift**2 + (spread - 1) ** 2

    shown = sorted(selection.census.used, key=size, reverse=True)[:MOST_DRAWN]
    return Nearness(
        misfit=shortlist.misfit,
        accepted=shortlist.accepted,
        exact=shortlist.exact,
        shortlist=tuple(selection.names(shortlist.members)),
        departures={label: shortlist.departures[label] for label in shown},
    )


def _gaps(fitter: Fitter, fits: Fits, against_majority: bool) -> Floats:
    """Return how far each environment's residuals lie from the median one's, in the data's units.

    A fit to all environments bends towards the odd ones. So where the model is in doubt, the
    residuals are those of a fit to the majority that agrees best.
    """
    design, distance = fitter.design, fitter.distance
    residuals = fitter.residuals(UNRESTRICTED, fits.polished)
    if against_majority:
        features = fitter.features(UNRESTRICTED)
        residuals = disagreement.majority_residuals(features, design.target, distance, residuals)
    return disagreement.gaps(distance, residuals) * design.target_scale
